"""The Studies screen."""

from typing import Any

import param
from panel.custom import JSComponent

from immp_core.studies import STUDIES

from ...jobs.order import Order
from ...jobs.pool import STUDY_POOL, Job
from ...jobs.watcher import JobWatcher
from ...reports.report import RenderedResult, report
from ...reports.study_text import for_excel
from ...settings.declared import Settings
from ...support.assets import bundle, read
from ...support.faults import SEE_THE_LOG, FaultLog
from ..components.send import send


class StudiesScreen(JSComponent):
    """Tells the browser by messages what to show. It answers by messages too, and each is checked."""

    titles = param.List([[name, study.title] for name, study in STUDIES.items()])

    _esm = bundle("studies")
    _stylesheets = [read("css/base.css", "css/controls.css", "css/result.css", "css/studies.css")]  # noqa: RUF012

    def __init__(self, settings: Settings) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0)
        self._settings = settings
        self._orders: dict[str, Order] = {}
        self._results: dict[str, RenderedResult] = {}
        self._job_watcher = JobWatcher(STUDY_POOL, self._follow)
        self._status: dict[str, Any] = {}
        self._faults = FaultLog()
        settings.param.watch(self._show_study, "study")

    @property
    def _order(self) -> Order:
        name = self._settings.study
        if name not in self._orders:
            self._orders[name] = Order(STUDIES[name])
        return self._orders[name]

    def _show_study(self, *_events: Any) -> None:
        self._show_order()
        self._show_result()
        if not self._job_watcher.job:
            again = self._settings.study in self._results
            self._say("idle", "This is its last result." if again else "Press Run to check this claim.")

    def _show_order(self) -> None:
        send(self, {"order": self._order.describe()})

    def _show_result(self, redraw: bool = True) -> None:
        message: dict[str, Any] = {"verdicts": {name: one.verdict for name, one in self._results.items()}}
        if redraw:
            shown = self._results.get(self._settings.study)
            message["result"] = {"markup": shown.markup, "plots": shown.plots} if shown else {}
        send(self, message)

    def _say(self, level: str, sentence: str, fraction: float | None = None) -> None:
        if (status := {"level": level, "sentence": sentence, "fraction": fraction}) != self._status:
            self._status = status
            send(self, {"status": status})

    def _handle_msg(self, data: Any) -> None:
        match data:
            case {"type": "ready"}:
                self._status = {}
                self._show_study()
            case {"type": "choose", "name": str(name)} if name in STUDIES:
                self._settings.study = name
            case {"type": "size", "size": "quick" | "full" as size}:
                self._order.resize(quick=size == "quick")
                self._show_order()
            case {"type": "edit" | "run" as kind, "name": self._settings.study, "texts": dict(texts)}:
                self._order.edit(texts)
                self._show_order()
                if kind == "run" and not self._job_watcher.job:
                    self._run(self._order)
            case {"type": "cancel"} if self._job_watcher.job:
                self._job_watcher.cancel()
                self._say("idle", "Cancelled.")
            case {"type": "download", "what": str(what)} if self._settings.study in self._results:
                self._download(what, self._results[self._settings.study])

    def _run(self, order: Order) -> None:
        if order.problems:
            self._say("failure", f"Not started. {next(iter(order.problems.values()))}")
            return
        try:
            self._job_watcher.start(kind="study", name=order.study.name, settings=dict(order.settings))
        except ValueError as error:
            self._say("failure", f"Not started: {error}.")

    def _follow(self, job: Job, place: int) -> None:
        title = STUDIES[job.request["name"]].title
        if job is not self._job_watcher.job:
            self._finish(job, title)
        elif place:
            self._say(
                "busy", f"{title}: waiting for other visitors' studies, number {place} in the queue.", 0
            )
        elif not job.progress:
            self._say("busy", f"{title}: starting. A first run compiles its kernels.", 0)
        elif job.progress < 1:
            self._say("busy", f"{title}: running, {int(100 * job.progress)} % done.", round(job.progress, 2))
        else:
            self._say("busy", f"{title}: drawing the figures.", 1)

    def _finish(self, job: Job, title: str) -> None:
        if job.answer:
            shown = self._results[job.request["name"]] = RenderedResult(*job.answer)
            self._show_result(redraw=shown.name == self._settings.study)
            self._say("done", f"{title}: finished, and {shown.verdict}.")
        elif job.cancelled:
            self._say("idle", "Cancelled.")
        else:
            self._say("failure", f"{title} stopped: {job.error}.")

    def _download(self, what: str, shown: RenderedResult) -> None:
        files = {"csv": lambda: shown.csv, "json": lambda: shown.settings, "html": lambda: report([shown])}
        files["excel.csv"] = lambda: for_excel(shown.csv)
        if what not in files:
            return
        try:
            send(self, {"file": {"name": f"{shown.name}.{what}", "text": files[what]()}})
        except Exception as error:
            self._faults.record("A download failed", error)
            self._say("failure", f"Nothing was downloaded: {SEE_THE_LOG}.")
