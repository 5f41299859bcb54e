from crs_tools.cli.call import Call
from crs_tools.cli.tool import GEOMETRY_WORDS, TAG_WORDS, Tool
from crs_tools.jobs import copredict
from crs_tools.jobs.groups import Files, Input, Output, Positions, Running


def run(call: Call) -> None:
    runner = call.runner()
    call.write(copredict.run(*call.line_and_attributes(), call.options(copredict.Options), runner))


TOOL = Tool(
    name="crs-copredict",
    summary="common-offset stack of diffractions, from zero-offset attributes",
    usage="crs-copredict attrs=attributes offset= [options] < prestack > attributes",
    about="""
        For a diffraction, t(source, receiver) = (t_zo(source) + t_zo(receiver)) / 2, so no search is needed.
        Events at the two ends are paired by their apexes, and each keeps its most coherent partner.
        Reflections are left out: offset=0 gives a section of diffractions alone. Within half an offset of the
        line's ends there is no prediction. Writes stack, coherence, fold, alpha_s, alpha_g, rs and rg.
    """,
    groups=(Files, copredict.Options, Input, Positions, Output, Running),
    reads=GEOMETRY_WORDS,
    sets=TAG_WORDS,
    example="crs-copredict attrs=zo.su offset=0:1000:500 < line.su > predicted.su",
    run=run,
)
