from crs_tools.cli.call import Call
from crs_tools.cli.tool import GEOMETRY_WORDS, Tool
from crs_tools.errors import DataError
from crs_tools.jobs import info
from crs_tools.jobs.groups import Input, Positions
from crs_tools.jobs.values import specs


def run(call: Call) -> None:
    report, positions = info.Report(), call.options(Positions)
    hints = "".join(f" {key}={call.given[key]}" for key in (*specs(Input), *specs(Positions)) if key in call.given)
    with info.collecting(report):
        file = call.open(salvage=True)
        info.describe(file, report, positions.dcdp, positions.component, hints)
    print(report, flush=True)
    if file.fault:
        raise DataError(f"{file.fault}; crs-convert salvage=1 saves the traces before it")


TOOL = Tool(
    name="crs-info",
    summary="what a file holds, and what looks wrong",
    usage="crs-info [options] FILE",
    about="""
        Prints the format, axes, geometry, fold and band as the other tools will see them, or an attribute
        file's sections; then anything doubtful, and a command line to start from. It exits with 1 only
        if the file cannot be read to its end.
    """,
    groups=(Input, Positions),
    reads=f"{GEOMETRY_WORDS} fldr tracf gelev scalel",
    sets="none",
    example="crs-info line.su",
    run=run,
)
