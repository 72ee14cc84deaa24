"""Starting and stopping `tremora serve`."""

import signal

import psutil
import pytest

from tests.support.service import Service, running_service, until
from tests.support.service_studies import ENDLESS, MARGIN
from tremora.examples import list_examples

pytestmark = pytest.mark.service


def gone(processes):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def test_everything_stops_with_the_launcher_and_goes_on_after_a_restart():
    with running_service(demo=True) as service:
        client, examples = service.client, sorted(each.key for each in list_examples())
        job = client.start_job(client.create_study(ENDLESS).id)
        stream = client.events(job.id)
        next(event for event in stream if event.kind == "progress")
        children = psutil.Process(service.process.pid).children(recursive=True)
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait(30) == 0
        assert all(event.status == "running" for event in stream)
        until(lambda: gone(children), "the broker and worker to stop", 5)

        service.start()
        until(lambda: client.job(job.id).status == "running", "the job to go on", 25)
        assert sorted(each.example for each in client.studies().items if each.example) == examples

        children = psutil.Process(service.process.pid).children(recursive=True)
        [broker] = [each for each in children if each.name() == "valkey-server"]
        broker.kill()
        assert client.wait(client.start_job(client.create_study(MARGIN).id).id, 120).status == "succeeded"

        children = psutil.Process(service.process.pid).children(recursive=True)
        service.process.kill()
        until(lambda: gone(children), "the orphans to stop", 30)
        assert "Traceback" not in service.log.read_text()


def test_a_taken_port_is_named(service):
    ended = service.command("serve", "--port", str(service.port))
    assert (ended.returncode, "choose another --port" in ended.stderr) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        # Without a token it refuses before it listens anywhere.
        (["serve", "--host", "0.0.0.0"], {}, "tremora token create"),
        (["serve"], {"TREMORA_ALLOWED_HOSTS": "tremora.test"}, "tremora token create"),
        (["serve"], {"TREMORA_LEASE_SECONDS": "soon"}, "TREMORA_LEASE_SECONDS"),
        (["serve"], {"TREMORA_DATABASE_URL": "tremora.db"}, "TREMORA_DATABASE_URL"),
        (["worker"], {}, "TREMORA_DATABASE_URL"),
    ],
)
def test_it_refuses_to_start(tmp_path, arguments, settings, words):
    ended = Service(tmp_path, [], settings).command(*arguments)
    assert (ended.returncode, words in ended.stderr, "Traceback" in ended.stderr) == (1, True, False), ended.stderr


def test_the_broker_for_platforms_without_valkey(tmp_path):
    with running_service(env={"TREMORA_BROKER_URL": f"sqla+sqlite:///{tmp_path / 'broker.db'}"}) as service:
        client = service.client
        assert client.health().broker
        assert client.wait(client.start_job(client.create_study(MARGIN).id).id, 120).status == "succeeded"
