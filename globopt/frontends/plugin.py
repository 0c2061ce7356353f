"""The formats of model files."""

from globopt.hooks import FileFormat, hookimpl


@hookimpl
def globopt_file_formats() -> list[FileFormat]:
    return [
        FileFormat((".nl",), "AMPL's format, text or binary", read="globopt.frontends.nl:read"),
        FileFormat((".lp",), "CPLEX's LP format, with quadratic parts", read="globopt.frontends.lp:read"),
        FileFormat((".mps", ".qps"), "MPS, free or fixed, with quadratic parts", read="globopt.frontends.mps:read"),
    ]
