"""Enforces the jaxtyping shapes and dtypes of the package's functions and methods while the tests run.

Other annotations are left to mypy. A NumPy array passes for a JAX array, since traced code takes both. jaxtyping's own
import hook cannot do that, and it would wrap every nested function again each time that it is defined.
"""

import builtins
import functools
import inspect
import sys
import types
import typing
from importlib.machinery import PathFinder, SourceFileLoader

import jaxtyping
import numpy as np


def enforce(*packages):
    """Check the functions of every module of `packages` that is imported from now on."""

    class Loader(SourceFileLoader):
        def exec_module(self, module):
            super().exec_module(module)
            own = [x for x in vars(module).values() if inspect.isclass(x) and x.__module__ == module.__name__]
            for owner in (module, *own):
                for name, function in list(vars(owner).items()):
                    if inspect.isfunction(function) and function.__code__.co_filename == self.path:
                        setattr(owner, name, checked(function))

    class Finder:
        @staticmethod
        def find_spec(name, path=None, target=None):
            spec = PathFinder.find_spec(name, path) if name.startswith(packages) else None
            if spec is not None:
                spec.loader = Loader(name, spec.origin)
            return spec

    sys.meta_path.insert(0, Finder)


def checked(function):
    """`function`, raising TypeError for an array that does not fit its annotation. Equal names mean equal sizes."""
    names = _Names(vars(builtins) | function.__globals__)
    annotations = inspect.get_annotations(function, locals=names, eval_str=True)
    tests = {name: test for name, annotation in annotations.items() if (test := _test_for(annotation))}
    if not tests:
        return function
    signature = inspect.signature(function)

    def require(name, value):
        if not tests[name](value):
            found = f"{getattr(value, 'dtype', type(value))}{list(getattr(value, 'shape', ()))}"
            raise TypeError(
                f"{function.__module__}.{function.__qualname__}: {name} is {found}, not {annotations[name]}"
            )

    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        with jaxtyping.jaxtyped("context"):
            for name, value in signature.bind(*arguments, **keywords).arguments.items():
                for item in _each(signature.parameters[name], value) if name in tests else ():
                    require(name, item)
            result = function(*arguments, **keywords)
            if "return" in tests:
                require("return", result)
        return result

    return wrapper


def _each(parameter, value):
    """The values that an annotation speaks of. There are several for `*arguments` and `**keywords`."""
    if parameter.kind is parameter.VAR_KEYWORD:
        return value.values()
    return value if parameter.kind is parameter.VAR_POSITIONAL else [value]


class _Names(dict):
    """A module's names. One that is imported for the type checker alone is jaxtyping's, or stands for anything."""

    def __missing__(self, name):
        return _Anything if name == "Array" or not hasattr(jaxtyping, name) else getattr(jaxtyping, name)


class _Anything:
    def __class_getitem__(cls, _):
        return cls


def _test_for(annotation):
    """A function that says whether a value fits `annotation`, or None if it holds no shape."""
    if isinstance(annotation, type) and issubclass(annotation, jaxtyping.AbstractArray):
        any_array = annotation.dtype[typing.Any, annotation.dim_str]
        return lambda value: isinstance(np.asarray(value) if isinstance(value, np.generic) else value, any_array)
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    tests = [_test_for(part) for part in parts]
    if origin not in (typing.Union, types.UnionType, tuple) or ... in parts or not any(tests):
        return None
    if origin is tuple:
        return lambda value: all(test is None or test(x) for test, x in zip(tests, value, strict=True))
    others = not all(tests)
    return lambda value: any(test and test(value) for test in tests) or (others and not hasattr(value, "shape"))
