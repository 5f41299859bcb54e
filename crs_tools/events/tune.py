import os


def P(name, default):
    return float(os.environ.get("T_" + name, default))
