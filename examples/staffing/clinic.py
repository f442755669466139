"""A day at a walk-in clinic, as a discrete-event model on SimPy (`pip install simpy`).

Every patient sees a nurse, some have a test done by a technician, and most then see a doctor.
The doors close after ten hours, and the staff stay until the last patient has left.
Times are in minutes.
"""

import random
from dataclasses import dataclass
from statistics import fmean

import simpy

ARRIVALS_BY_HOUR = (8, 13, 16, 14, 10, 9, 11, 14, 12, 7)
URGENT_SHARE = 0.2
# For each kind of staff: the share of patients who need them, and the mean time that it takes.
VISITS = {"nurses": (1.0, 11.0), "technicians": (0.45, 14.0), "doctors": (0.85, 17.0)}
# Whom the staff call next: the patient with the smallest key, and then whoever has queued longest.
POLICIES = {
    "first come": lambda patient, minutes: 0,
    "urgent first": lambda patient, minutes: not patient.is_urgent,
    "shortest first": lambda patient, minutes: minutes,
}


@dataclass
class Patient:
    arrival: float
    is_urgent: bool
    visits: dict[str, float]
    wait: float = 0.0


def patients_of(seed):
    """All chance is drawn here, so one seed is the same day whatever the staff and the policy."""
    draw = random.Random(seed)
    for hour, rate in enumerate(ARRIVALS_BY_HOUR):
        minute = 0.0
        while (minute := minute + draw.expovariate(rate / 60)) < 60:
            visits = {
                staff: draw.gammavariate(3, mean / 3)
                for staff, (share, mean) in VISITS.items()
                if draw.random() < share
            }
            yield Patient(60 * hour + minute, draw.random() < URGENT_SHARE, visits)


def simulate(parameters, seed):
    clock = simpy.Environment()
    staff = {name: simpy.PriorityResource(clock, parameters[name]) for name in VISITS}
    key = POLICIES[parameters["policy"]]

    def stay(patient):
        yield clock.timeout(patient.arrival)
        for name, minutes in patient.visits.items():
            queued = clock.now
            with staff[name].request(priority=key(patient, minutes)) as turn:
                yield turn
                patient.wait += clock.now - queued
                yield clock.timeout(minutes)

    patients = list(patients_of(seed))
    for patient in patients:
        clock.process(stay(patient))
    clock.run()
    return {
        "hours_waited": sum(patient.wait for patient in patients) / 60,
        "urgent_wait": fmean([patient.wait for patient in patients if patient.is_urgent] or [0]),
        "overtime": max(clock.now / 60 - len(ARRIVALS_BY_HOUR), 0),
    }
