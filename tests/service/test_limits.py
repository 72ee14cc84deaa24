"""Load, limits and a full disk."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import httpx
import numpy as np
import psutil
import pytest

from tests.support.service import TREMORA, Service, refused, running_service
from tests.support.service_load import store_finished_jobs
from tests.support.service_studies import MARGIN, oscillator, shaking, sweep
from tremora.client import ServiceError
from tremora.records import SourceFile

pytestmark = pytest.mark.service

CLIENTS, STREAMS = 50, 20
ALIASES = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 8)}]\n" for level in range(1, 12)
)
HAZARD = "hazard: {kind: white_noise, spectral_density: 0.01, duration: 1e7, dt: 0.001}\n"


@pytest.fixture(scope="module")
def limited():
    """It has no worker, so what is queued stays queued."""
    with running_service(workers=0, env={"TREMORA_MAX_QUEUED_JOBS": "60", "TREMORA_MAX_UPLOAD_MB": "20"}) as service:
        yield service
        assert "Traceback" not in service.log.read_text()


@pytest.fixture
def capped(limited):
    """The service may grow by 300 MB."""
    if sys.platform != "linux":
        pytest.skip("only Linux can cap a running process")
    process = psutil.Process(limited.process.pid)
    before = process.rlimit(psutil.RLIMIT_DATA)
    process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + 300_000_000, before[1]))
    yield limited
    process.rlimit(psutil.RLIMIT_DATA, before)


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(oscillator(samples=10**9), id="samples"),
        pytest.param(oscillator() + HAZARD, id="steps"),
        pytest.param(oscillator().replace("masses: [1000]", f"masses: {[1] * 20_000}"), id="storeys"),
        pytest.param(sweep(points=10**9, evaluations=1000), id="points"),
        pytest.param("name: " + "[" * 100_000, id="nesting"),
        pytest.param(ALIASES, id="aliases"),
        pytest.param(MARGIN + "#" * 3_000_000, id="length"),
    ],
)
def test_a_study_past_a_limit_is_refused_in_bounded_memory(capped, text):
    with pytest.raises(ServiceError, match=r"limit|more than|less than|at most|passes|2 to 200,000") as caught:
        capped.client.create_study(text)
    assert caught.value.status == 422


def test_a_body_past_its_limit_is_refused_in_bounded_memory(capped):
    with refused(413, "too large"):
        capped.client.create_study("#" * 9_000_000)
    with refused(413, "too large"):
        capped.client.upload_record(SourceFile("long.csv", b"1\n" * 11_000_000))
    without_length = (b" " * 1_000_000 for _ in range(400))
    answer = httpx.post(f"{capped.url}/api/v1/studies", content=without_length, trust_env=False, timeout=120)
    assert (answer.status_code, "too large" in answer.json()["problems"][0]["message"]) == (413, True)
    assert capped.client.records().total == 0


def test_many_clients_and_streams_on_a_large_store_until_the_queue_is_full(limited):
    client, study = limited.client, limited.client.create_study(MARGIN)
    store_finished_jobs(limited.database(), study.id, 10_000)

    def follow(_):
        return [event.job_id for event in islice(client.events(after=0), CLIENTS)]

    def work(number):
        job = client.start_job(study.id, seed=number)
        for offset in (0, 100 * number, 9_900):
            assert len(client.jobs(offset=offset).items) == len(client.results(offset=offset).items) == 50
        assert client.job(job.id).seed == number
        return job.id

    with ThreadPoolExecutor(CLIENTS + STREAMS) as pool:
        streams = pool.map(follow, range(STREAMS), timeout=240)
        started = list(pool.map(work, range(CLIENTS), timeout=240))
        assert all(sorted(seen) == sorted(started) for seen in streams)

    for _ in range(10):
        client.start_job(study.id)
    with refused(429, "no more than 60 jobs"):
        client.start_job(study.id)
    assert client.jobs().total == 10_060

    structure = client.create_structure("Watched").id
    watcher = client.create_study(oscillator(), structure_id=structure, automatic_record="event")
    assert client.upload_record(shaking(), structure_id=structure).status == "ready"
    [unqueued] = client.jobs(study_id=watcher.id).items
    assert (unqueued.status, "no more than 60 jobs" in unqueued.message) == ("failed", True)


def test_a_full_disk_refuses_the_upload_and_loses_nothing(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    # A disk of 12 MB that only this service sees.
    mounted = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=12m tmpfs "$0" && exec "$@"', str(disk)]
    if sys.platform != "linux" or subprocess.run([*mounted, "true"], capture_output=True).returncode:
        pytest.skip("this user may not mount a small disk")
    command = [*mounted, *TREMORA, "serve", "--workers", "0", "--data-dir", str(disk)]
    service = Service(tmp_path, command, {"TMPDIR": str(disk)})
    service.start(workers=0)
    try:
        client, kept = service.client, service.client.upload_record(shaking())
        # The first does not fit as it arrives, and the second not into the database as well.
        for size in (20_000_000, 7_000_000):
            with refused(507, "disk is full"):
                client.upload_attachment(SourceFile("large.bin", np.random.default_rng(0).bytes(size)))
        assert (client.attachments().total, client.record_file(kept.id)) == (0, shaking().content)
        assert client.upload_record(shaking(0.9)).status == "ready"
    finally:
        service.stop()
