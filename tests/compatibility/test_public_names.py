"""What the first release exported still imports, and takes its arguments. Only ever add to `public_names.txt`."""

import importlib
import inspect
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("released", RELEASED, ids=lambda released: released.partition("(")[0])
def test_a_released_name_takes_its_arguments(released):
    path, is_callable, arguments = released.removesuffix(")").partition("(")
    module_name, _, name = path.rpartition(".")
    module = importlib.import_module(module_name)
    assert name in module.__all__
    exported = getattr(module, name)
    if not is_callable:
        return
    signature = inspect.signature(exported)
    positional = [each.removesuffix("=...") for each in arguments.partition("*")[0].split(", ") if each]
    every = {each.removesuffix("=..."): each.endswith("=...") for each in arguments.split(", ") if each not in "*"}
    assert list(signature.bind(*positional).arguments) == positional
    signature.bind(**every)
    signature.bind(**{argument: None for argument, has_default in every.items() if not has_default})
