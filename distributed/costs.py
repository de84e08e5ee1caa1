"""Estimates of Ray's overheads, which decide whether to start Ray and how to batch its work.

The times were measured on a small machine. None of them changes a front.
"""

import math

START_SECONDS = 3.5  # to start an embedded Ray, which cannot be cut short
STOP_SECONDS = 0.5  # to stop it, with the wait for the last jobs
READY_SECONDS = 7.0  # until its actors and workers have loaded their kernels
_LOST_SECONDS = 3.5  # what starting Ray takes from a search that goes on meanwhile
SHORT_ROUND_SECONDS = 0.1  # in a shorter round, whole turns are sent in place of single jobs
_TRIP_SECONDS = 0.003  # for a batch of jobs to reach a worker and come back
_QUEUED_JOB_SECONDS = 0.0005  # a costly job's share of a trip, of the swarm's move and of the meeting
_SERIAL_SHARE = 0.25  # of a round: proposing, absorbing, and waiting for the slowest batch
_MOST_BATCHES = 1024  # a bound for jobs that have not been timed, whose time counts as infinite


def useful_batches(seconds: float) -> int:
    """The best number of batches for jobs that take `seconds` in all.

    n batches take seconds / n + n trips, which is least at the square root of seconds / trip.
    """
    return max(int(min(math.sqrt(seconds / _TRIP_SECONDS), _MOST_BATCHES)), 1)


def speed_up(cores: int, islands: int, round_seconds: float) -> float:
    """How many times as fast as one process Ray would search on these cores.

    `islands` counts those of all runs. `round_seconds` is the time of the jobs that one round can spread.
    """
    batches = min(cores // islands, useful_batches(round_seconds))
    if batches < 2:
        return min(cores, islands)
    return islands / (_SERIAL_SHARE + (1 - _SERIAL_SHARE) / batches + _TRIP_SECONDS / round_seconds)


def queue_speed_up(cores: int, job_seconds: float) -> float:
    """How many times as fast as one process Ray would be, for costly jobs that all become tasks."""
    return job_seconds / (job_seconds / cores + _QUEUED_JOB_SECONDS)


def is_worth_starting(least_left: float, likely_left: float, gain: float, slowdown: float = 1.0) -> bool:
    """Whether to start Ray, given the seconds that one process still needs and the speed-up that Ray brings.

    Other programs that slow this process would slow Ray's start too.
    """
    saved = (likely_left - slowdown * READY_SECONDS) * max(1 - 1 / gain, 0)
    return least_left > slowdown * START_SECONDS and saved > slowdown * _LOST_SECONDS
