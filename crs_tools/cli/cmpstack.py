from crs_tools.cli.call import Call
from crs_tools.cli.tool import GEOMETRY_WORDS, TAG_WORDS, Tool
from crs_tools.jobs import cmpstack
from crs_tools.jobs.groups import Input, Output, Positions, Running


def run(call: Call) -> None:
    runner = call.runner()
    call.write(cmpstack.run(call.line(), call.options(cmpstack.Options), runner))


TOOL = Tool(
    name="crs-cmpstack",
    summary="automatic CMP stack",
    usage="crs-cmpstack [options] < prestack > attributes",
    about="""
        At every sample of every CMP, finds the velocity of highest semblance along
            t^2 = t0^2 + offset^2 / v^2
        and stacks along it. Picks are refined between the velocities tried. Traces may come in any order.
        Writes the sections stack, coherence, fold and vstack.
    """,
    groups=(cmpstack.Options, Input, Positions, Output, Running),
    reads=GEOMETRY_WORDS,
    sets=TAG_WORDS,
    example="crs-cmpstack vmin=1400 vmax=0.5:2200,2:4000 < line.su > cmp.su",
    run=run,
)
