"""Links that were passed on, and typed numbers, in a real browser."""

import pytest


@pytest.mark.parametrize("mark", ["&amp;", "&amp;#038;"])
def test_a_link_from_a_mail_opens_its_scene(visit, mark):
    visitor = visit(mark.join(["utm_source=mail", "n=1,000", "playing=0", "dt=0.0123456789", "theme=dark)."]))
    visitor.until(
        lambda: "theme=dark" in visitor.page.url and "seed=1" in visitor.page.url, "a clean address"
    )
    assert [visitor.box(name).input_value() for name in ("n", "dt")] == ["1000", "0.0123456789"]
    assert visitor.page.locator(".notice").count() == 0
