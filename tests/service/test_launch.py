"""Starting and stopping `tremora serve`."""

import re
import shutil
import signal

import pytest

from tests.support.service import children, gone, running_service, until
from tests.support.service_studies import ENDLESS, MARGIN
from tremora.examples import list_examples

pytestmark = pytest.mark.service


def succeeds(client):
    return client.wait(client.start_job(client.create_study(MARGIN).id).id, 120).status == "succeeded"


def test_everything_stops_with_the_launcher_and_goes_on_after_a_restart():
    with running_service(demo=True, env={"TREMORA_WORKER_SLOTS": "1"}) as service:
        client, log = service.client, service.log.read_text()
        assert log.index("Tremora is running") < log.index("the examples are stored")
        assert client.health().broker
        assert succeeds(client)
        job = client.start_job(client.create_study(ENDLESS).id)
        stream = client.events(job.id)
        next(event for event in stream if event.kind == "progress")
        started = children(service)
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait(30) == 0
        assert all(event.status == "running" for event in stream)
        until(lambda: gone(started), "the worker to stop", 5)

        (own := service.data_dir / "queue" / "notes.txt").write_text("not Tremora's")
        service.start()
        assert own.exists()
        until(lambda: client.job(job.id).status == "running", "the job to go on", 25)
        waiting = client.start_job(client.create_study(MARGIN).id)
        assert len(list(service.data_dir.glob("queue/*/*.json"))) >= 1, "a busy worker takes no message"
        shutil.rmtree(service.data_dir / "queue")
        [slot] = [each for each in children(service) if "worker" in each.cmdline() and not each.children()]
        assert "Traceback" not in service.log.read_text()
        slot.kill()
        client.cancel_job(job.id)
        assert client.wait(waiting.id, 60).status == "succeeded"

        until(lambda: service.log.read_text().count("the examples are stored") == 2, "the look at the examples")
        stored = [each.example for each in client.studies().items if each.example]
        assert sorted(stored) == sorted(each.key for each in list_examples())

        started = children(service)
        service.process.kill()
        until(lambda: gone(started), "the orphans to stop", 30)
        raised = re.findall(r"^[\w.]+(?:Error|Exception)\b", service.log.read_text(), re.MULTILINE)
        assert set(raised) <= {"billiard.exceptions.WorkerLostError"}


def test_a_sqlite_file_serves_as_the_broker(tmp_path):
    with running_service(env={"TREMORA_BROKER_URL": f"sqla+sqlite:///{tmp_path / 'broker.db'}"}) as service:
        assert service.client.health().broker
        assert succeeds(service.client)
        assert (tmp_path / "broker.db").exists()
        assert not (service.data_dir / "queue").exists()
