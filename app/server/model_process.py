"""The process that runs one model file: its pilot run, and then the frames of every page that shows it."""

import io
import logging
import os
import pickle
import threading
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

from ..frames.workers import FRAMES, RUNNING
from ..jobs.pipes import become_worker
from ..live.scene import Scene
from ..own.blame import blame
from ..own.entry import adopt
from ..own.files import load
from ..own.pilot import run_pilot
from ..settings.declared import Settings
from ..settings.lanes import tuned_races
from ..ui.screens.hosted import Turn
from ..ui.screens.live import local_renderer
from ..ui.screens.renderer import FrameRequest


class _Page:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._renderer = scene, local_renderer(Settings(**scene.values))

    def turn(self, request: FrameRequest[Any], is_new: bool) -> Turn:
        """A renderer knows a change by the scene's identity, which a pickle does not keep."""
        renderer, self._scene = self._renderer, request.scene if is_new else self._scene
        RUNNING.mark(self)
        request = replace(request, scene=self._scene)
        renderer.start_measuring(request)
        packet = renderer.render(request)
        race = tuned_races().get(self._scene["model"]) if self._scene["screen"] == "race" else None
        lanes = race and {"lanes": race["lanes"]}
        return Turn(packet, renderer.status, renderer.settled, renderer.is_running, renderer.answers, lanes)


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    answers, lock = os.fdopen(become_worker(), "wb"), threading.Lock()
    # The model's own code must not read what the server sends.
    requests = io.BufferedReader(io.FileIO(os.dup(0)))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def send(*message: Any) -> None:
        with lock:
            pickle.dump(message, answers)
            answers.flush()

    def fail(error: BaseException) -> None:
        logging.getLogger("immp_app").error("The model %s failed", name, exc_info=error)
        send("failure", blame(error))

    name, path, pilot = pickle.load(requests)
    try:
        model = load(path)
        pilot = pilot or run_pilot(model, partial(send, "stage"))
    except BaseException as error:
        fail(error)
        return
    adopt(name, path, pilot)
    send("pilot", pilot)
    pages: dict[int, _Page] = {}

    def turn(page: int, request: FrameRequest[Any], is_new: bool) -> Turn:
        pages[page] = pages.get(page) or _Page(request.scene)
        return pages[page].turn(request, is_new)

    def reply(number: int, done: Future[Turn]) -> None:
        if error := done.exception():
            fail(error)
        else:
            send(number, done.result())

    while requests.peek(1):
        match pickle.load(requests):
            case None, page:
                pages.pop(page, None)
            case number, *arguments:
                FRAMES.submit(turn, *arguments).add_done_callback(partial(reply, number))


if __name__ == "__main__":
    main()
