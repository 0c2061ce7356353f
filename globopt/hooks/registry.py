"""Finds the plugins and collects their offers. One that fails is named in a warning and left out."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from types import SimpleNamespace
from typing import Any

import pluggy

from globopt.errors import InputError, PluginWarning, suggestion
from globopt.hooks import specs
from globopt.hooks.events import Observer
from globopt.hooks.offers import Family, FileFormat, Method, Part, Recogniser
from globopt.model import Problem

_HOOKS: dict[type, str] = {
    type: "globopt_problem_classes",
    Part: "globopt_parts",
    Method: "globopt_methods",
    Family: "globopt_families",
    FileFormat: "globopt_file_formats",
    Recogniser: "globopt_recognisers",
}
_registered: dict[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Catalog:
    """All that the plugins offer, in the order of their registration."""

    classes: dict[str, type[Problem]] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    methods: list[Method] = field(default_factory=list)
    families: dict[str, Family] = field(default_factory=dict)
    formats: list[FileFormat] = field(default_factory=list)
    recognisers: list[Recogniser] = field(default_factory=list)
    """In the order of their ranks."""

    def problem_class(self, kind: str) -> type[Problem]:
        """Return the class of this name."""
        if kind not in self.classes:
            raise InputError(f"unknown class {kind!r}; {suggestion(kind, self.classes)}", "problem")
        return self.classes[kind]

    def methods_for(self, kind: str) -> dict[str, Method]:
        """Return a class's methods by name, `auto` first."""
        named = {method.name: method for method in self.methods if not method.problems or kind in method.problems}
        return {"auto": Method("auto", "The first parts that fit")} | named

    def parts_for(self, kind: str, role: str) -> list[Part]:
        """Return the parts that serve a class in a role."""
        return [part for part in self.parts if part.role == role and (not part.problems or kind in part.problems)]


def register(*plugins: Any) -> None:
    """Add plugins without packaging them, for the rest of this process.

    Each is a module or object with hooks, or a single problem class, `Part`, `Method`, `Family`, `FileFormat` or
    `Recogniser`. Registering the same name again replaces the first, as when a notebook's cell is run again.
    """
    manager = _manager()
    for plugin in plugins:
        name, hooks = _as_plugin(plugin)
        if name in _registered:
            manager.unregister(name=name)
        catalog.cache_clear()
        manager.register(hooks, name)
        _registered[name] = plugin


def registered() -> list[Any]:
    """Return what `register` was given, for a worker process to register in turn."""
    return list(_registered.values())


def _as_plugin(plugin: Any) -> tuple[str, Any]:
    is_class = isinstance(plugin, type) and issubclass(plugin, Problem)
    if not is_class and (isinstance(plugin, type) or type(plugin) not in _HOOKS):
        return f"registered {getattr(plugin, '__name__', type(plugin).__name__)}", plugin
    hook = _HOOKS[type if is_class else type(plugin)]
    return f"registered {_identity(plugin)}", SimpleNamespace(**{hook: specs.hookimpl(lambda: [plugin])})


def _identity(offer: Any) -> str:
    """Name an offer, so that two with the same name could not be told apart by a user."""
    if isinstance(offer, type):
        return f"class {offer.kind}"  # type: ignore[attr-defined]
    if isinstance(offer, FileFormat):
        return f"format {' '.join(offer.suffixes)}"
    scope = " ".join(name for key in ("problems", "shapes", "relaxations") for name in getattr(offer, key, ()))
    return f"{getattr(offer, 'role', type(offer).__name__.lower())} {offer.name}{scope and f' for {scope}'}"


@contextmanager
def _guarded(plugin: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        warnings.warn(f"plugin {plugin!r} is left out: {type(error).__name__}: {error}", PluginWarning, stacklevel=1)


@cache
def _manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager("globopt")
    manager.add_hookspecs(specs)
    # Our own come first, so that a stranger's offer cannot take the name of one of them.
    for entry in sorted(entry_points(group="globopt"), key=lambda e: getattr(e.dist, "name", "") != "globopt-bnb"):
        with _guarded(f"{entry.name} ({entry.value})"):
            plugin = entry.load()
            try:
                manager.register(plugin, entry.name if not manager.has_plugin(entry.name) else entry.value)
                manager.check_pending()
            except pluggy.PluginValidationError:
                manager.unregister(plugin)
                raise
    return manager


@cache
def catalog() -> Catalog:
    """Return all offers."""
    manager, offers = _manager(), dict[str, Any]()
    for name, plugin in manager.list_name_plugin():
        with _guarded(name):
            own = {_identity(offer): offer for offer in _offers(manager, plugin)}
            if taken := own.keys() & offers.keys():
                raise ValueError(f"another plugin already offers {min(taken)}")
            offers |= own
    found = list(offers.values())
    return Catalog(
        {offer.kind: offer for offer in found if isinstance(offer, type) and issubclass(offer, Problem)},
        [offer for offer in found if isinstance(offer, Part)],
        [offer for offer in found if isinstance(offer, Method)],
        {offer.name: offer for offer in found if isinstance(offer, Family)},
        [offer for offer in found if isinstance(offer, FileFormat)],
        sorted((offer for offer in found if isinstance(offer, Recogniser)), key=lambda offer: offer.rank),
    )


def _offers(manager: pluggy.PluginManager, plugin: Any) -> Iterator[Any]:
    """Call one plugin's hooks by themselves, so that a failure can be laid at its door."""
    for kind, hook in _HOOKS.items():
        for implementation in getattr(manager.hook, hook).get_hookimpls():
            for offer in implementation.function() if implementation.plugin is plugin else ():
                if not isinstance(offer, kind):
                    raise TypeError(f"{hook} returned {offer!r}, not a {kind.__name__}")
                yield offer


def observers(problem: Problem) -> list[Observer]:
    """Return the plugins' observers for a solve."""
    found: list[Observer] = []
    for implementation in _manager().hook.globopt_observers.get_hookimpls():
        with _guarded(implementation.plugin_name):
            found += implementation.function(*[problem][: len(implementation.argnames)])  # type: ignore[arg-type]
    return found
