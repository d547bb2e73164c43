"""Results on disk, each under the code and the libraries that made it.

A file holds one suite's results from one origin. Its first line is that origin, and
each further line is ``[method, task, seed, result]``. New results go to ``scratch/``,
which git ignores, and `save` moves them to ``results/``.
"""

import hashlib
import json
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path

import sklearn_stochopt

from .types import Case

ROOT = Path(__file__).resolve().parents[1]
RESULTS, SCRATCH = ROOT / "results", ROOT / "scratch"
OURS = "sklearn_stochopt"
LIBRARIES = ("numpy", "scipy", "scikit-learn")
#: The release that today's code is held against: its commit, and its source's digest.
BASELINE, BASELINE_VERSION = "a34c556", "fa60a8bcad"


def digest(text, length=10):
    return hashlib.sha256(text.encode()).hexdigest()[:length]


def source_digest(folder):
    paths = sorted(folder.rglob("*.py"))
    return digest(
        "".join(p.relative_to(folder).as_posix() + p.read_text("utf-8") for p in paths)
    )


def _commit(folder):
    """Return the commit whose source `folder` holds unchanged, if there is one."""

    def git(*words):
        command = ["git", "-C", folder, *words]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    try:
        if git("ls-files", ".") and not git("status", "--porcelain", "."):
            return git("rev-parse", "--short=7", "HEAD")
    except FileNotFoundError:
        pass
    return None


@cache
def installed(package):
    """Return the origin of what `package` would compute now; None if it is missing."""
    origin = {"package": package}
    if package == OURS:
        folder = Path(sklearn_stochopt.__file__).parent
        origin |= {"version": source_digest(folder), "commit": _commit(folder)}
    else:
        try:
            origin["version"] = ".".join(metadata.version(package).split(".")[:2])
        except metadata.PackageNotFoundError:
            return None
    return origin | {"libraries": {name: metadata.version(name) for name in LIBRARIES}}


def describe(origin):
    commit = f" (commit {origin['commit']})" if origin.get("commit") else ""
    libraries = ", ".join(f"{k} {v}" for k, v in origin["libraries"].items())
    return f"{origin['package']} {origin['version']}{commit} with {libraries}"


def file_name(origin):
    libraries = digest(json.dumps(origin["libraries"]), 4)
    return f"{origin['package']}-{origin['version']}-{libraries}.jsonl"


def _lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def _line(value):
    return json.dumps(value, separators=(",", ":")) + "\n"


def append(folder, origin, rows):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / file_name(origin)
    header = [] if path.exists() else [origin]
    with path.open("a") as file:
        file.write("".join(map(_line, [*header, *rows])))


def _files(suite, pattern):
    return [
        p for top in (RESULTS, SCRATCH) for p in sorted((top / suite).glob(pattern))
    ]


def _read(paths, name):
    origin, results = None, {}
    for path in paths:
        first, *rows = _lines(path)
        found = {Case(*case): result for m, *case, result in rows if m == name}
        origin, results = first if found else origin, results | found
    return origin, results


def current(suite, method):
    """Return the results that the installed code has made, by case.

    Ours count only under the same libraries. A peer's take hours, so they count for as
    long as its own version is the same.
    """
    if (origin := installed(method.package)) is None:
        return {}
    same_version = f"{method.package}-{origin['version']}-*"
    pattern = file_name(origin) if method.is_ours else same_version
    return _read(_files(suite, pattern), method.name)[1]


def of_version(suite, method, version):
    """Return the origin and the results of one version."""
    return _read(_files(suite, f"{method.package}-{version}-*"), method.name)


def of_peer(suite, method):
    """Return the origin and the results of the version that has the most."""
    paths = _files(suite, f"{method.package}-[0-9]*")
    versions = sorted({path.stem.split("-")[-2] for path in paths}, reverse=True)
    found = [of_version(suite, method, version) for version in versions]
    return max(found, key=lambda pair: len(pair[1]), default=(None, {}))


def save(suite, package):
    """Move the installed code's results to ``results/``, in place of older ones."""
    if (origin := installed(package)) is None:
        return
    paths = _files(suite, file_name(origin))
    rows = {tuple(row[:3]): row for path in paths for row in _lines(path)[1:]}
    if not rows:
        return
    if package == OURS and origin["version"] != BASELINE_VERSION:
        stale = set((RESULTS / suite).glob(f"{OURS}-*"))
        paths = {*paths, *stale} - {*_files(suite, f"{OURS}-{BASELINE_VERSION}-*")}
    for path in paths:
        path.unlink()
    append(RESULTS / suite, origin, [rows[key] for key in sorted(rows)])
