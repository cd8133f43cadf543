import math
from dataclasses import astuple

import pytest

from networks.pipe_table import read_pipes
from scenarios.core.errors import InputError


def read(tmp_path, text):
    (tmp_path / "pipes.csv").write_text(text, encoding="utf-8")
    return read_pipes(tmp_path / "pipes.csv")


@pytest.mark.parametrize(
    "text",
    [
        "from,to,length_m,diameter_mm,roughness_mm,u_w_per_m_k\n1,b,1250,80,0.4,0.25\n",
        "From;To;Length [km];Inner Diameter (m);k [mm];Heat loss [W/(m·K)]\n1;b;1,25;0,08;0,4;0,25\n",
        "to,from,note,Length in km,diameter_cm,roughness_m,heat_loss_w_per_mk\nb,1,old,1.25,8,4e-4,0.25\n",
        f"from,to,length_km,inner_diameter_mm,k_mm,u_w_per_m2k\n1,b,1.25,80,0.4,{0.25 / (math.pi * 0.08)}\n",
        "from,to,length,diameter,roughness,heat loss [W/m/K]\n1,b,1250 m,80 mm,0.4 mm,0.25\n",
    ],
)
def test_spellings_of_one_pipe(tmp_path, text):
    (pipe,) = read(tmp_path, text)
    assert astuple(pipe) == pytest.approx(("1-b", "1", "b", 1250, 0.08, 4e-4, 0.25))


def test_optional_cells_and_parallel_pipes(tmp_path):
    pipes = read(
        tmp_path, "name,from,to,length_m,diameter_mm,roughness_mm\n,a,b,5,50,\n,a,b,5,50,1\nx,b,c,5,50,\n"
    )
    assert [(pipe.name, pipe.roughness_m) for pipe in pipes] == [
        ("a-b", None),
        ("a-b (2)", 1e-3),
        ("x", None),
    ]
    assert pipes[0].heat_loss_w_per_m_k is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,length,diameter_mm\na,b,5,50\n", '"length" has no unit'),
        ("from,to,length [kW],diameter_mm\na,b,5,50\n", "not a unit of length"),
        ("from,to,length_m\na,b,5\n", 'no column "diameter'),
        ("from,to,length_m,diameter_mm,roughnes_mm\na,b,5,50,1\n", 'Did you mean "roughness'),
        ("from,to,length_m,length_km,diameter_mm\na,b,5,5,50\n", "both .* give the length"),
        ("from,to,length_m,diameter_m\na,b,5,0.1\nb,c,5,50\n", "pipes.csv, row 3: a diameter of 50 m"),
        (
            "from,to,length_m,diameter_mm\na,b,5,50\nb,c,,50\nc,c,5,50\n",
            "row 3: the length is missing.*\n.*row 4",
        ),
        ("from,to,length_m,diameter_mm\na,b,5,50\nb,c,far,50\nc,d,5,50\n", 'row 3: "far"'),
        ("name,from,to,length_m,diameter_mm\nx,a,b,5,50\nx,b,c,5,50\n", 'row 3: .* also named "x"'),
    ],
)
def test_faults_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "ends",
    [["3,1", "out,2"], ["plant,1", "1,2", "2,3"], ["1,2", "2,3", "max,3"], ["1-2,a", "2-3,a", "b,a"]],
)
def test_nodes_that_mix_numbers_and_words_lose_no_row(tmp_path, ends):
    rows = "".join(f"{pair},1.5,70\n" for pair in ends)
    pipes = read(tmp_path, f"Our net\nfrom,to,length [km],diameter [mm]\n{rows}Total,,4.5,\nDrawn in 2024\n")
    assert [f"{pipe.start},{pipe.end}" for pipe in pipes] == ends


def test_a_misspelt_node_does_not_open_a_loop(tmp_path):
    with pytest.raises(InputError, match='row 4: "Plant" looks like the node "plant"'):
        read(tmp_path, "from,to,length_m,diameter_mm\nplant,a,5,50\na,b,5,50\nb,Plant,5,50\n")
