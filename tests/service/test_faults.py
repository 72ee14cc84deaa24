"""Real faults in an office with PostgreSQL and Redis. Every accepted job ends exactly once."""

import json
import re

import pytest

import tremora
from tests.support.command import call
from tests.support.service import gone, refused, stop, until
from tests.support.service_office import COMPOSE, running_office
from tests.support.service_studies import ENDLESS, MARGIN, WITHOUT_CHECKPOINTS, numbers, oscillator, shaking, sweep
from tremora.client import ServiceError, wire
from tremora.records import read_record
from tremora_backend.broker import Broker

pytestmark = pytest.mark.service

SETTINGS = {
    "TREMORA_LEASE_SECONDS": "2.5",
    "TREMORA_TURN_SECONDS": "600",
    "TREMORA_WORKER_SLOTS": "1",
    "TREMORA_THREADS": "1",
}
RECORD, SAMPLES = shaking(0.8, steps=6000), 2048
SWEEP = sweep(points=4, evaluations=2_000_000)


@pytest.fixture(scope="module")
def shared_office(postgres):
    with running_office(postgres, workers=2, env=SETTINGS) as office:
        yield office


@pytest.fixture
def office(shared_office):
    yield shared_office
    for job in shared_office.client.jobs(status=wire.ACTIVE).items:
        shared_office.client.cancel_job(job.id)


@pytest.fixture(scope="module")
def undisturbed():
    study = tremora.parse_study(oscillator(samples=SAMPLES))
    return numbers(tremora.run(study, only="updated", records={"event": read_record(RECORD)})["updated"])


@pytest.fixture(scope="module")
def swept_here():
    return numbers(tremora.run(tremora.parse_study(SWEEP))["sizes"])


def is_healthy(office, part):
    """By the compose file's own check."""
    ended = call(office.web.env | {"TREMORA_PORT": str(office.web.port)}, *COMPOSE[part]["healthcheck"]["test"][2:])
    assert (ended.status, ended.out) in ((0, "healthy\n"), (1, ""))
    return ended.status == 0


def kill_slot(office, worker):
    """Its lease is made to lapse at once. One test waits for that to happen by itself."""
    [slot] = worker.slots()
    slot.kill()
    until(lambda: gone([slot]), "the slot to die")
    with office.sql() as database:
        database.execute("UPDATE shifts SET seen_at = 0 WHERE worker_id = %s", [worker.id])


def start(office, text):
    return office.client.start_job(office.client.create_study(text).id).id


def start_update(office):
    """Returns once the second stage has been kept."""
    study = office.client.create_study(oscillator(office.client.upload_record(RECORD).id, SAMPLES))
    job_id = office.client.start_job(study.id, only=["updated"]).id
    next(event for event in office.client.events(job_id) if stage(event) >= 3)
    return job_id


def stage(event):
    found = re.match(r"stage (\d+)", event.message)
    return int(found[1]) if found else 0


def running(office, job_id):
    until(lambda: office.client.job(job_id).status == "running", "the job to run")


def leader(office, job_id):
    return until(lambda: [each for each in office.workers if job_id in each.log.read_text()], "the job's log")[0]


def states(office, job_id):
    """Of the whole job, once it has ended."""
    office.client.wait(job_id, 120)
    return [event.status for event in office.client.events(job_id) if event.kind == "status"]


def outcome(office, job_id, analysis="updated"):
    assert office.client.wait(job_id, 120).status == "succeeded"
    [result] = office.client.results(job_id=job_id).items
    assert result.analysis == analysis
    return numbers(office.client.result_data(result.id))


def test_the_commands_of_the_compose_file_make_a_working_service(office):
    assert (is_healthy(office, "web"), is_healthy(office, "worker")) == (True, True)
    assert states(office, start(office, MARGIN)) == ["queued", "running", "succeeded"]
    with refused(401):
        office.client.with_token(None).jobs()


def test_a_sweep_fans_out_and_gives_the_same_result(office, swept_here):
    workers, job_id = office.staff(2), start(office, SWEEP)
    assert outcome(office, job_id, "sizes") == swept_here
    lines = [json.loads(line) for worker in workers for line in worker.log.read_text().splitlines()]
    own = [line["message"] for line in lines if line.get("job") == job_id]
    assert sum(int(parts) for message in own for parts in re.findall(r"saved (\d+)", message)) > 0, own
    assert not any((worker.log.parent / "unused").exists() for worker in workers)


def test_the_part_of_a_killed_helper_is_taken_over(office, swept_here):
    workers, job_id = office.staff(2), start(office, SWEEP)
    [helper] = set(workers) - {leader(office, job_id)}
    with office.sql() as database:
        claimed = "SELECT key FROM claims JOIN shifts ON id = shift_id WHERE worker_id = %s"
        unfinished = f"{claimed} EXCEPT SELECT key FROM parts WHERE job_id = %s"
        until(lambda: database.execute(unfinished, [helper.id, job_id]).fetchone(), "the helper to claim a part")
    kill_slot(office, helper)
    assert states(office, job_id) == ["queued", "running", "succeeded"]
    assert outcome(office, job_id, "sizes") == swept_here


def test_a_message_delivered_twice_runs_its_job_once(office):
    office.staff(2)
    broker, job_id = Broker(office.broker.url), start(office, ENDLESS)
    broker.send([job_id] * 3)
    running(office, job_id)
    short = start(office, MARGIN)
    broker.send([short, short, "job_unknown"])
    assert states(office, short) == ["queued", "running", "succeeded"]
    office.client.cancel_job(job_id)
    broker.send([job_id, short])
    until(lambda: broker.length() == 0, "the queue to drain")
    assert states(office, job_id) == ["queued", "running", "cancelled"]
    assert office.client.results(job_id=short).total == 1


def test_another_worker_resumes_from_the_last_stage_after_sigkill(office, undisturbed):
    office.staff(2)
    job_id = start_update(office)
    leader(office, job_id).kill()
    assert states(office, job_id) == ["queued", "running", "queued", "running", "succeeded"]
    stages = [stage(event) for event in office.client.events(job_id) if stage(event)]
    assert stages == sorted(stages)
    assert outcome(office, job_id) == undisturbed
    assert office.client.health().workers == 1


def test_a_job_that_keeps_killing_its_worker_fails(office):
    [worker], job_id = office.staff(1), start(office, ENDLESS)
    for event in office.client.events(job_id):
        if (event.kind, event.status) == ("status", "running"):
            kill_slot(office, worker)
    assert states(office, job_id) == ["queued", "running"] * 3 + ["failed"]
    assert "died 3 times" in office.client.job(job_id).problems[0].message


def test_cancelling_a_queued_and_a_running_job(office):
    office.staff(1)
    busy = start(office, ENDLESS)
    running(office, busy)
    waiting, behind = start(office, MARGIN), start(office, MARGIN)
    assert [office.client.cancel_job(job_id).status for job_id in (waiting, busy, busy)] == ["cancelled"] * 3
    assert states(office, behind) == ["queued", "running", "succeeded"]
    assert states(office, waiting) == ["queued", "cancelled"]
    assert states(office, busy) == ["queued", "running", "cancelled"]
    assert office.client.cancel_job(behind).status == "succeeded"


def test_a_cancelled_job_can_go_on(office, undisturbed):
    office.staff(1)
    job_id = start_update(office)
    office.client.cancel_job(job_id)
    office.client.restart_job(job_id)
    assert outcome(office, job_id) == undisturbed
    stages = [stage(event) for event in office.client.events(job_id) if stage(event)]
    assert stages == sorted(stages)
    with refused(409, "succeeded"):
        office.client.restart_job(job_id)


def test_jobs_outlive_the_broker_and_its_contents(office):
    office.staff(1)
    busy = start(office, ENDLESS)
    running(office, busy)
    lost = [start(office, MARGIN) for _ in range(3)]
    office.broker.kill()
    unsent = start(office, MARGIN)
    assert not office.client.health().broker
    office.client.cancel_job(busy)
    assert not is_healthy(office, "web")
    office.broker.start()
    for job_id in (*lost, unsent):
        assert states(office, job_id) == ["queued", "running", "succeeded"]
    assert states(office, busy) == ["queued", "running", "cancelled"]


def test_a_job_and_its_stream_outlive_a_restart_of_the_database(office, postgres, undisturbed):
    office.staff(1)
    job_id = start_update(office)
    stream = office.client.events(job_id)
    seen = [next(stream)]
    postgres.stop()
    with refused(503, "database"):
        office.client.jobs()
    assert not office.client.health().database
    postgres.start()
    seen += stream
    assert outcome(office, job_id) == undisturbed
    assert seen == list(office.client.events(job_id))
    assert [event.status for event in seen].count("succeeded") == 1


def test_a_stream_resumes_after_a_restart_of_the_api(office, undisturbed):
    office.staff(1)
    job_id = start_update(office)
    stream = office.client.events(job_id)
    seen = [next(stream)]
    office.web.process.kill()
    with pytest.raises(ServiceError):
        seen.extend(stream)
    office.web.process.wait()
    office.web.start(workers=0)
    seen += office.client.events(job_id, after=seen[-1].id)
    assert seen == list(office.client.events(job_id))
    assert outcome(office, job_id) == undisturbed


def test_a_worker_that_is_stopped_hands_its_job_back(office):
    [worker], job_id = office.staff(1), start(office, ENDLESS)
    running(office, job_id)
    stop(worker.process)
    job = office.client.job(job_id)
    assert (worker.process.returncode, job.status, office.client.health().workers) == (0, "queued", 0)
    assert "was stopped" in job.message
    assert not is_healthy(office, "worker")


@pytest.fixture(scope="module")
def short_turns(shared_office):
    shared_office.staff(0)
    shared_office.add_worker(TREMORA_TURN_SECONDS="1")


def test_a_long_job_steps_aside_for_a_short_one(office, short_turns):
    long = start(office, ENDLESS)
    running(office, long)
    assert states(office, start(office, MARGIN))[-1] == "succeeded"
    running(office, long)
    office.client.cancel_job(long)
    assert states(office, long)[:4] == ["queued", "running", "queued", "running"]


def test_a_long_job_without_checkpoints_lends_its_slot_and_keeps_its_work(office, short_turns):
    long = start(office, WITHOUT_CHECKPOINTS)
    until(lambda: office.client.job(long).analysis == "risk", "the long analysis")
    # Neither another run of the same study nor another long job keeps the short one out.
    twin = office.client.start_job(office.client.job(long).study_id).id
    other, short = start(office, ENDLESS), start(office, MARGIN.replace("target_cov: 0.05", "target_cov: 0.5"))
    assert states(office, short) == ["queued", "running", "succeeded"]
    for job_id in (twin, other, long):
        office.client.cancel_job(job_id)
    assert states(office, long) == ["queued", "running", "cancelled"]
    assert states(office, twin) == ["queued", "cancelled"]
    assert states(office, other) == ["queued", "running", "queued", "cancelled"]
