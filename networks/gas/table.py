"""Build a pandapipes gas net from a pipe table."""

from __future__ import annotations

import itertools
from typing import Any

import networkx as nx
import pandapipes

from networks.pipe_table import read_pipes
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.grids.gas import GasSettings

ROUGHNESS_M = 1e-4


def build_net(settings: GasSettings, fluid: str, key: KeyPath) -> Any:
    """A junction for each node that a pipe or compressor names, and a feed station at the slack."""
    assert settings.pipes is not None
    pipes = read_pipes(settings.pipes)
    compressors = {name: (str(unit.inlet), str(unit.outlet)) for name, unit in settings.compressors.items()}
    links = [*((pipe.start, pipe.end) for pipe in pipes), *compressors.values()]
    nodes = list(dict.fromkeys(itertools.chain(*links)))
    _check(settings, nodes, links[: len(pipes)], compressors, key)
    index = _indices(nodes)
    kelvin = settings.temperature_c + 273.15

    net = pandapipes.create_empty_network(fluid=fluid, add_stdtypes=False)
    pandapipes.create_junctions(
        net, len(nodes), settings.pressure_bar, kelvin, name=nodes, index=[index[node] for node in nodes]
    )
    pandapipes.create_ext_grid(net, index[str(settings.slack)], settings.pressure_bar, kelvin)
    pandapipes.create_pipes_from_parameters(
        net,
        [index[pipe.start] for pipe in pipes],
        [index[pipe.end] for pipe in pipes],
        length_km=[pipe.length_m / 1000 for pipe in pipes],
        inner_diameter_mm=[1000 * pipe.diameter_m for pipe in pipes],
        k_mm=[1000 * (ROUGHNESS_M if pipe.roughness_m is None else pipe.roughness_m) for pipe in pipes],
        name=[pipe.name for pipe in pipes],
        index=list(map(_indices([pipe.name for pipe in pipes]).get, [pipe.name for pipe in pipes])),
    )
    for name, (start, end) in compressors.items():
        pandapipes.create_compressor(net, index[start], index[end], settings.compressors[name].ratio, name)
    return net


def _indices(names: list[str]) -> dict[str, int]:
    """A name that is a number is also the index, so that `at: {gas: 3}` means the table's node 3."""
    numbers = {name: int(name) for name in names if name.isdecimal() and name == str(int(name))[:7]}
    taken = set(numbers.values())
    free = (number for number in itertools.count() if number not in taken)
    return {name: numbers[name] if name in numbers else next(free) for name in names}


def _check(
    settings: GasSettings,
    nodes: list[str],
    pipes: list[tuple[str, str]],
    compressors: dict[str, tuple[str, str]],
    key: KeyPath,
) -> None:
    slack = str(settings.slack)
    if slack not in nodes:
        fault = f'the pipe table has no node "{slack}". {suggest(slack, nodes)}'
        raise InputError(Problem(fault, (*key, "slack")))
    graph = nx.Graph([*pipes, *compressors.values()])
    piped = dict.fromkeys(itertools.chain([slack], *pipes))
    problems = []
    for name, (start, end) in compressors.items():
        if start == end:
            problems.append(Problem("it must join two different nodes.", (*key, "compressors", name)))
        elif start not in piped and graph.degree[start] == 1:
            fault = f'no pipe leads to "{start}". {suggest(start, piped)}'
            problems.append(Problem(fault, (*key, "compressors", name, "from")))
    reached = nx.node_connected_component(graph, slack)
    if not problems and (apart := [node for node in nodes if node not in reached]):
        fault = (
            f'no pipe joins the slack "{slack}" to: {", ".join(apart[:10])}. Check the names of the nodes.'
        )
        problems.append(Problem(fault, (*key, "pipes")))
    if problems:
        raise InputError(problems)
