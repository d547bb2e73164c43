"""AutoOptimizer under failures, open bounds, a good start, and losses with steps."""

from ..harness import ours, runner
from ..tasks import awkward


def main(options):
    tasks = runner.select(awkward.all_tasks(), options)
    runner.compare("awkward", [ours.AUTO], tasks, options)
