"""Runs of swarms on islands, for any kind of problem. Nothing here knows what a solution is.

A *run* is one independent search. It has one or more *islands*, each with its own swarms and its own
*archive* of the best solutions found. In a *round*, every swarm of an island takes one *turn* (algorithm.py).
An island plays a *leg* of one or more rounds on its own (island.py), and then the islands hold a *meeting*
(run.py). A *review* judges the whole run, and decides when it stops (stopping.py).
"""
