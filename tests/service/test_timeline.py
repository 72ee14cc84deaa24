"""A structure over time."""

from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.special import ndtr

from tests.support.service import refused
from tests.support.service_studies import oscillator, shaking
from tremora.errors import InputError
from tremora.records import SourceFile
from tremora.timeline import Assessment, Condition, LimitPoint, loss_probability, timeline


def assessment(year, mean=1.0, informed=True, meets_target=None, model="frame"):
    samples = {"k": np.random.default_rng(year).normal(mean, 0.02, 1000)}
    limit = LimitPoint(
        state="updated",
        pf=0.001,
        beta=3.09,
        upper_bound=False,
        target_beta=3.8,
        meets_target=meets_target,
        crossed=False,
    )
    condition = Condition("sound", [], [], samples, frozenset(["k"] * informed), {"drift": limit}, model)
    return Assessment(str(year), datetime(year, 1, 1, tzinfo=UTC), "", condition)


@pytest.mark.parametrize("share", [0, 0.1, 0.25])
def test_the_loss_probability_of_lognormal_posteriors(share):
    rng = np.random.default_rng(1)
    before, now = rng.lognormal(0, 0.08, 40_000), rng.lognormal(np.log(0.85), 0.06, 30_000)
    assert loss_probability(now, before, share) == pytest.approx(ndtr(np.log((1 - share) / 0.85) / 0.1), abs=0.005)


def test_a_target_is_crossed_once_until_it_is_met_again():
    verdicts = [True, None, False, None, False, True, False]
    found = timeline([assessment(2000 + index, meets_target=met) for index, met in enumerate(verdicts)][::-1])
    assert [point.limits["drift"].crossed for point in found.points] == [False, False, True, False, False, False, True]
    assert found.alerts == ["The limit 'drift' misses its target of β = 3.8 on 2006-01-01, with β = 3.09."]


def test_no_loss_is_claimed_where_none_can_be_known():
    later = [assessment(2001, 0.5, informed=False), assessment(2002, 0.5, model="other")]
    found = timeline([assessment(2000), *later])
    assert [point.parameters["k"].loss_probability for point in found.points] == [None] * 3
    assert (found.alerts, "another model" in found.warnings[0]) == ([], True)
    around_zero = timeline([assessment(2000, 0.0), assessment(2001, -1.0)])
    assert around_zero.points[1].parameters["k"].loss_probability is None
    with pytest.raises(InputError, match="baseline"):
        timeline(later, baseline="1999")


def test_an_alert_outlasts_a_record_that_says_nothing():
    found = timeline([assessment(2000), assessment(2001, 0.5), assessment(2002, informed=False)])
    assert found.alerts == ["'k' is more than 10 % below its baseline on 2001-01-01, with a probability above 99 %."]


@pytest.mark.service
def test_a_study_runs_by_itself_on_each_record_of_its_structure(client):
    structure = client.create_structure("Tower").id
    with refused(422, place="structure_id"):
        client.create_study(oscillator(), automatic_record="event")
    with refused(422, "choose from: event", "automatic_record"):
        client.create_study(oscillator(), structure_id=structure, automatic_record="quake")
    study = client.create_study(oscillator(), structure_id=structure, automatic_record="event")
    truth = {2012: 0.7, 2010: 1.0, 2011: 0.97}
    records = {
        year: client.upload_record(shaking(share), structure_id=structure, measured_at=datetime(year, 6, 1))
        for year, share in truth.items()
    }
    client.upload_record(SourceFile("other.csv", b"time [s],x [g]\n0,1\n1,2\n2,0\n"), structure_id=structure)
    jobs = [client.wait(job.id, 120) for job in client.jobs(structure_id=structure).items]
    assert [job.status for job in jobs] == ["failed", "succeeded", "succeeded", "succeeded"]
    assert "unknown channel 'ground'" in jobs[0].problems[0].message

    found = client.timeline(structure)
    assert [point.date.year for point in found.points] == [2010, 2011, 2012]
    shares = np.array([1.0, 0.97, 0.7])
    assert [point.frequencies_hz[0] for point in found.points] == pytest.approx(2 * np.sqrt(shares), rel=0.003)
    assert [point.limits["sway"].beta for point in found.points] == pytest.approx((shares - 0.5) / 0.1, abs=0.25)
    assert [point.limits["sway"].crossed for point in found.points] == [False, False, True]
    assert [point.parameters["stiffness"].loss_probability for point in found.points] == [None, 0, 1]
    assert len(found.alerts) == 2
    assert "The latest job failed for: other.csv." in found.warnings
    assert client.timeline(structure, share=0.02).points[1].parameters["stiffness"].loss_probability > 0.99
    from_the_last = client.timeline(structure, baseline=found.points[2].id)
    assert [point.parameters["stiffness"].loss_probability for point in from_the_last.points] == [0, 0, None]

    # A second run on a record takes the place of the first, and a corrected date moves its point.
    [again] = client.start_batch(study.id, "event", [records[2012].id], only=["updated"])
    client.wait(again.id, 120)
    client.update_record(records[2012].id, measured_at=datetime(2009, 1, 1))
    points = client.timeline(structure).points
    assert (len(points), points[0].id, list(points[0].limits)) == (3, again.id, ["sway"])
    assert not any("no date" in warning for warning in found.warnings)
    client.update_record(records[2012].id, measured_at=None)
    assert client.timeline(structure).warnings[-1].endswith("so give them one: shaking-0.7.csv.")

    stranger = client.upload_record(shaking(), structure_id=client.create_structure("Bridge").id)
    with refused(422, "another structure"):
        client.start_job(study.id, records={"event": stranger.id})
    with refused(409, "records (4) and studies (1)"):
        client.delete_structure(structure)
    client.delete_structure(structure, force=True)
    assert (client.study(study.id).automatic_record, client.record(records[2010].id).structure_id) == (None, None)
