"""Pickles that a new interpreter can read. Code that it could not import, as from a notebook, travels by value."""

import io
import sys
import warnings
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from globopt.errors import PluginWarning
from globopt.hooks.registry import registered


class _Pickler(cloudpickle.Pickler):
    """cloudpickle takes any module in `sys.modules` for importable, but one may have been loaded from its path."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__ == "__main__":  # A script that is its own plugin.
            return _module, ({name: hook for name, hook in vars(value).items() if name.startswith("globopt_")},)
        if isinstance(value, ModuleType | FunctionType | type):
            name = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if name != "__main__" and getattr(sys.modules.get(name), "__file__", None) and not _is_importable(name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
        return super().reducer_override(value)


def _module(hooks: dict[str, Any]) -> ModuleType:
    module = ModuleType("__main__")
    vars(module).update(hooks)
    return module


def _is_importable(name: str) -> bool:
    return any(finder.find_spec(name.partition(".")[0], None) for finder in sys.meta_path)


def pickled(value: Any) -> bytes:
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return content.getvalue()


def pickled_plugins() -> bytes:
    """Return the list of the plugins that were registered in this process, less any that cannot be pickled."""
    plugins = []
    for plugin in registered():
        try:
            pickled(plugin)
            plugins.append(plugin)
        except Exception as error:
            warnings.warn(f"{plugin!r} cannot be sent to the workers: {error}", PluginWarning, stacklevel=3)
    return pickled(plugins)
