"""The command line: ``python -m benchmarks SUITE``, from the repository's root."""

import argparse
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from . import suites


def parse():
    names = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("suite", choices=names)
    add("parts", nargs="*", help="the suite's tables, or the ablation's switches")
    add("--data", type=Path, help="the folder of published tables")
    add("--groups", nargs="+", help="only these groups of tasks")
    add("--only", default="", help="only tasks whose name matches this pattern")
    add("--seeds", type=int, help="the runs of each task, in place of its own number")
    add("--development", action="store_true", help="the tasks to tune constants on")
    add("--jobs", type=int, default=1, help="the number of processes")
    add("--code", type=Path, help="run sklearn_stochopt from this checkout")
    add("--beside", type=Path, help="overhead: also time this checkout")
    add("--seconds", type=float, default=60, help="ablation: CPU time for a switch")
    add("--peers", action="store_true", help="run peers where no result is stored")
    add("--stored", action="store_true", help="run nothing; show what is stored")
    add("--save", action="store_true", help="move the results used to results/")
    return parser.parse_intermixed_args()


def main():
    options = parse()
    # Both must precede the first import of NumPy and of the package.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if options.code:
        if not (options.code / "sklearn_stochopt").is_dir():
            sys.exit(f"--code: {options.code} has no folder sklearn_stochopt.")
        sys.path.insert(0, str(options.code.resolve()))
    sys.stdout.reconfigure(line_buffering=True)
    import_module(f"benchmarks.suites.{options.suite}").main(options)


if __name__ == "__main__":
    main()
