from dataclasses import dataclass

from crs_tools.cli.call import Call
from crs_tools.cli.tool import GEOMETRY_WORDS, TAG_WORDS, Tool
from crs_tools.jobs import costack
from crs_tools.jobs.groups import Input, Output, Positions, Running
from crs_tools.jobs.values import option, text


@dataclass(frozen=True)
class Horizontal:
    horizontal: str | None = option(text, "file", "the inline component, where the input is the vertical alone")


def run(call: Call) -> None:
    path, runner = call.options(Horizontal).horizontal, call.runner()
    files = call.prestack(), call.prestack(path) if path else None
    call.write(costack.run(*files, call.options(Positions), call.options(costack.Options), runner))


TOOL = Tool(
    name="crs-costack",
    summary="five-parameter common-offset CRS stack, with PP and PS",
    usage="crs-costack offset= vsource= [options] < prestack > attributes",
    about="""
        Searches shot gathers, their common-offset stack and CMP gathers; then optimises all five attributes
        together, smooths them along events, and stacks. An offset is positive where the receiver lies toward
        rising cdp. With vshear=, the vertical (trid 12) and inline (trid 14) traces are rotated by each
        trace's own emergence angle, giving mode=pp and mode=ps. For converted waves on one component, give
        the shear velocity as vreceiver=. Writes stack, coherence, fold, beta_s, beta_g, k1, k2 and k3.
    """,
    groups=(costack.Options, Horizontal, Input, Positions, Output, Running),
    reads=f"{GEOMETRY_WORDS} gelev gwdep scalel",
    sets=TAG_WORDS,
    example="crs-synth obs2c | crs-costack offset=1000 vsource=1500 vreceiver=2000 vshear=1000 > co.su",
    run=run,
)
