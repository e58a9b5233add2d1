"""Modules import one way, and the core can reach nothing outside its process."""

import tomllib

import pytest

from support import REPO

from .imports import Crate

MEMBERS = tomllib.loads((REPO / "Cargo.toml").read_text())["workspace"]["members"]
PURE_CRATES = {"djauth-shared", "jiff", "serde", "strsim", "thiserror", "unicode-normalization"}


@pytest.mark.parametrize("member", MEMBERS)
def test_modules_import_one_way(member):
    crate = Crate(REPO / member / "src")
    assert list(crate.imports())
    assert crate.circles() == []


@pytest.mark.parametrize(
    "files",
    [
        {"a.rs": "use crate::{b::B};", "b.rs": "fn f() { super::a::g() }"},
        {"a/mod.rs": "mod b; fn f() { b::g() }", "a/b.rs": "use super::f;"},
        {"lib.rs": "pub use b::B;", "a.rs": "use crate::B;", "b.rs": "use crate::a;"},
        {"a/mod.rs": "", "a/x.rs": "use crate::b;", "a/y.rs": "", "b.rs": "use crate::a::y;"},
    ],
)
def test_a_circle_is_found(tmp_path, files):
    for name, code in ({"lib.rs": ""} | files).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(code)
    assert Crate(tmp_path).circles()


def test_the_core_has_no_std_and_only_pure_dependencies():
    dependencies = tomllib.loads((REPO / "core/Cargo.toml").read_text())["dependencies"]
    assert set(dependencies) == PURE_CRATES
    # Their default features are the socket client and the system's clock.
    for name in ("djauth-shared", "jiff"):
        assert dependencies[name]["default-features"] is False
    assert "#![cfg_attr(not(test), no_std)]" in (REPO / "core/src/lib.rs").read_text()
    assert not any("extern crate std" in it for it in Crate(REPO / "core/src").code.values())
