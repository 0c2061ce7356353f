"""The recognisers, the most specific first."""

from globopt.hooks import Recogniser, hookimpl


@hookimpl
def globopt_recognisers() -> list[Recogniser]:
    return [
        Recogniser("production-transport", "globopt_recognition.transport:production_transport", 10),
        Recogniser("nonlinear", "globopt_recognition.general:slow_elsewhere", 15),
        Recogniser("solr", "globopt_recognition.ratios:solr", 20),
        Recogniser("concave", "globopt_recognition.sums:concave", 30),
        Recogniser("location", "globopt_recognition.location:location", 35),
        Recogniser("multiplicative", "globopt_recognition.products:multiplicative", 40),
        Recogniser("reverse-convex", "globopt_recognition.sums:reverse_convex", 50),
        Recogniser("fractional", "globopt_recognition.ratios:fractional", 60),
        Recogniser("quadratic", "globopt_recognition.sums:quadratic", 70),
        Recogniser("dc", "globopt_recognition.sums:dc", 80),
        Recogniser("monotonic", "globopt_recognition.sums:monotonic", 90),
    ]
