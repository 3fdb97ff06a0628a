"""Ask the requests as their users do: through their apps, or with echoes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from measurements.metrics.spans import Times
from measurements.probes.app import AppLog
from measurements.probes.session import Pacing
from measurements.record.answers import Answers
from testbed.agent.probes import questions
from testbed.experiment.probing import Prober
from testbed.plan import Path as LabPath
from testbed.plan import Plan


class Asking:
    """With no request to ask, every step does nothing."""

    def __init__(
        self,
        prober: Prober,
        pacing: Pacing,
        strides: Mapping[str, int],
        expected: Sequence[str],
        cut: Sequence[LabPath] = (),
    ) -> None:
        """`strides` names the requests. The `cut` paths get echoes, which none should answer."""
        self.pacing, self.strides, self._cut = pacing, strides, cut
        self._ue, self._start_ns, self._file = prober.ue, 0, ""
        if strides:
            self._ue.agent.call(questions.open_lines, dict(strides), [*expected], [*cut], pacing)

    def begin(self, start_ns: int) -> None:
        self._start_ns = start_ns + self._ue.clock.offset_ns
        if self.strides:
            self._ue.agent.call(questions.begin_asking, self._start_ns)

    def finish(self, now: bool) -> None:
        if self.strides:
            self._file = self._ue.agent.call(questions.finish_asking, now)

    def phase_ns(self, request: str) -> int:
        flows = len(self.strides) + len(self._cut)
        return self.pacing.phase_ns(list(self.strides).index(request), flows)

    def fetch(self, plan: Plan, scratch: Path) -> tuple[dict[str, Answers], dict[str, Times], int]:
        """The answers by request, the answered echoes' send times by UPF, and the intervals that
        passed. `plan` has the replicas that a repair has added."""
        if not self.strides:
            return {}, {}, 0
        copy = scratch / questions.KEY
        self._ue.agent.download(self._file, copy)
        log = AppLog.load(copy)
        copy.unlink()
        services, answers = {service.request: service for service in plan.services}, {}
        for flow, request in enumerate(self.strides):
            service = services[request]
            hosts = {service.reply_ttl(path): path.host for path in service.paths}
            answers[request] = Answers.of(log, flow, self._start_ns, self.pacing.timeout_ns, hosts)
        echoes = {
            path.upf: log.asked_ns[flow, log.is_answer[flow]] - self._start_ns
            for flow, path in enumerate(self._cut, len(answers))
        }
        return answers, echoes, log.asked_ns.shape[1]
