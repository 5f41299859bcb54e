from crs_tools.cli.call import Call
from crs_tools.cli.tool import GEOMETRY_WORDS, TAG_WORDS, Tool
from crs_tools.jobs import optimize
from crs_tools.jobs.groups import Files, Input, Output, Positions, Running


def run(call: Call) -> None:
    runner = call.runner()
    call.write(optimize.run(*call.line_and_attributes(), call.options(optimize.Options), runner))


TOOL = Tool(
    name="crs-optimize",
    summary="optimise the attributes in the prestack data, and make the CRS stack",
    usage="crs-optimize data=prestack [options] < attributes > attributes",
    about="""
        Refines angle, R_NIP and K_N of every event together, smooths them along the event, and stacks.
        The stack is a tapered mean, so it keeps amplitudes. Events that converge are merged, and a
        further event counts only as far as it stands above the noise. Writes the sections of crs-zosearch.
    """,
    groups=(Files, optimize.Options, Input, Positions, Output, Running),
    reads=GEOMETRY_WORDS,
    sets=TAG_WORDS,
    example="crs-optimize data=line.su aperture=0.5:80,2:200 < first.su > zo.su",
    run=run,
)
