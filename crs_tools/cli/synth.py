from crs_tools.cli.call import Call
from crs_tools.cli.tool import Tool
from crs_tools.errors import UsageError
from crs_tools.jobs import synth
from crs_tools.jobs.groups import Output


def run(call: Call) -> None:
    if len(call.words) > 1:
        raise UsageError(f"name one model, not {' and '.join(call.words)}")
    if call.words:
        call.given["model"] = call.words.pop()
    call.write(synth.run(call.options(synth.Options)))


TOOL = Tool(
    name="crs-synth",
    summary="test lines with traveltimes from Fermat's principle",
    usage="crs-synth [MODEL] [options] > prestack",
    about="""
        marine         streamer line with dips, a dome, a fault and diffractors; v0 1500
        raw            the same as raw shots: no geometry, bad traces, swell, multiples and delays
                       (shots and groups 25 m apart, channel 1 at 100 m)
        land           split spread with statics; v0 1800
        crossing       conflicting dips; v0 1500
        diffractors    two points; v0 1800
        obs            ocean-bottom pressure; 1500 at the source, 2000 at the receiver
        obs2c          the same on two components, with PP and PS; shear velocity 1000
        plane, circle  one reflector at 2000 m/s, with spreading and AVO
    """,
    groups=(synth.Options, Output),
    reads="none",
    sets="tracl fldr tracf trid ns dt; but for raw, cdp offset sx gx scalco counit gelev scalel",
    example="crs-synth crossing noise=0.3 > line.su",
    run=run,
    works_bare=True,
)
