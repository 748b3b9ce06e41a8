"""The shortcuts through Bokeh change nothing that a browser is sent."""

import subprocess
import sys

import bokeh

from immp_app.patches.properties import CHECKED_RELEASE

# In a process of its own, since the shortcuts cannot be undone.
COMPARE = r"""
import re
from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document
import immp_app
from immp_app.patches.properties import take_shortcuts

def pages():
    for model in ("harmonic", "alkane"):
        document = Document()
        immp_app.dashboard(model=model).server_doc(document, location=False)
        text = serialize_json(document.to_json(deferred=False)["roots"])
        names = {}
        counted = r"\bp\d{4,}\b|\b[A-Z][A-Za-z]+\d{5}\b|[0-9a-f]{8}-[0-9a-f-]{27}"
        text = re.sub(counted, lambda name: str(names.setdefault(name[0], len(names))), text)
        yield len(document.models), text

plain = list(pages())
take_shortcuts()
for (count, text), (quick_count, quick) in zip(plain, pages()):
    assert count == quick_count > 300
    at = next((index for index, (a, b) in enumerate(zip(text, quick)) if a != b), None)
    assert text == quick, (text[at - 100 : at + 100], quick[at - 100 : at + 100])
"""


def test_pages_are_the_same_with_and_without_them():
    assert bokeh.__version__.startswith(CHECKED_RELEASE), "check the shortcuts against this Bokeh"
    done = subprocess.run([sys.executable, "-c", COMPARE], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
