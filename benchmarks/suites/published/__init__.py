"""The published results of Spall and of Zhou and Hu, beside ours.

With ``--save`` it also draws the manual's figures.
"""

from ...harness import runner
from . import spall, zhou_hu


def main(options):
    for part in runner.parts(options, {"spall": spall.main, "zhou-hu": zhou_hu.main}):
        part(options)
