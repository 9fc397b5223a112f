"""What is released is promised for good. api.txt may gain lines and keyword arguments, and lose nothing."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import pytest
from conftest import ROOT

import pprflow


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if p.name != "self" and not p.name.startswith("_")]
    return str(inspect.Signature(shown))


def public_names():
    for name, value in sorted(vars(pprflow).items()):
        if name.startswith("_"):
            continue
        if not inspect.isclass(value):
            yield name + signature(value)
        elif issubclass(value, Exception):
            yield f"{name} < {', '.join(base.__name__ for base in value.__bases__)}: {value.code}"
        elif dataclasses.is_dataclass(value):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
        else:
            yield name + signature(value)
            for member, code in inspect.getmembers(value):
                if not member.startswith("_"):
                    yield f"{name}.{member}" + (signature(code) if callable(code) else "")
    for name in "ACCURACY", "PAIRS", "MATRIX", "RANKING", "RECOMMENDATION":
        yield f"{name.lower()} options: {', '.join(sorted(getattr(pprflow._question, name)))}"


def test_the_public_names_are_those_on_record():
    assert list(public_names()) == Path(__file__).with_name("api.txt").read_text().splitlines()
    assert sorted(pprflow.__all__) == sorted(name for name in vars(pprflow) if not name.startswith("_"))


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_prints_what_it_shows(page, url, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("NATS_URL", url)
    monkeypatch.setenv("NATS_TOKEN", "secret")
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    test = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert tried > 0 and failed == 0
