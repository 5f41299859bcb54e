from crs_tools.cli.call import Call
from crs_tools.cli.tool import GEOMETRY_WORDS, SECTION_WORDS, Tool
from crs_tools.jobs import enhance
from crs_tools.jobs.groups import Files, Input, Like, Output, Positions, Running


def run(call: Call) -> None:
    runner = call.runner()
    call.write(enhance.run(*call.line_and_attributes(), call.like(), call.options(enhance.Options), runner))


TOOL = Tool(
    name="crs-enhance",
    summary="clean, fill and regularise prestack traces with partial CRS stacks",
    usage="crs-enhance attrs=attributes [options] < prestack > prestack",
    about="""
        For each output sample, finds the zero-offset operators that pass through it, and averages the
        data along them over a small patch in midpoint and offset. So amplitude against offset is kept.
        By default it builds the input's traces, dead ones too, in their order and with their headers.
        offset= builds a regular set instead, on every cdp number from the first to the last.
    """,
    groups=(Files, Like, enhance.Options, Input, Positions, Output, Running),
    reads=GEOMETRY_WORDS,
    sets=f"trid of dead traces that were filled; on new traces, {SECTION_WORDS}",
    example="crs-enhance attrs=zo.su offset=100:1200:50 < line.su > regular.su",
    run=run,
)
