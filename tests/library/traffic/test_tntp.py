import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from vitools import traffic

pytestmark = pytest.mark.filterwarnings("error")

NET = """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 4
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 5
<END OF METADATA>
~ Café\tinit\tterm\tcapacity\tlength\ttime\tb\tpower\tspeed\ttoll\ttype\t;
\t1\t2\t10\t1\t9\t0.15\t4\t0\t0\t1\t;
\t1\t4\t10\t1\t2\t0.15\t4\t0\t0\t1\t;
\t4\t2\t10\t1\t2\t0.15\t4\t0\t0\t1\t;
\t4\t3\t10\t1\t0\t0.15\t4\t0\t0\t1\t;
\t3\t2\t10\t1\t3\t0.15\t4\t0\t0\t1\t;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 47.5
<END OF METADATA>

Origin \t1
    1 :      2.0;     2 :     30.0;     3 :      5.0;

Origin \t3
    2 :     10.5;
"""


@pytest.fixture
def read(tmp_path):
    def read(net=NET, trips=TRIPS, save=str.encode, **options):
        (tmp_path / "a_net.tntp").write_bytes(save(net))
        (tmp_path / "a_trips.tntp").write_bytes(save(trips))
        return traffic.read_tntp(tmp_path / "a_net.tntp", tmp_path / "a_trips.tntp", **options)

    return read


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "gzip": lambda text: gzip.compress(text.encode()),
    "Fortran's exponent": lambda text: text.replace(".5", ".5D0").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "spaces": lambda text: text.replace("\t", "  ").encode(),
    "blank lines": lambda text: text.replace("\n", "\n \n\n").encode(),
    "no final semicolon": lambda text: text.replace(";\n", "\n").rstrip().encode(),
    "glued semicolon": lambda text: text.replace("\t;", ";").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(read, way):
    clean = traffic.assign(read()).flows
    assert clean[0] + clean[1] == pytest.approx(35)
    assert_array_equal(traffic.assign(read(save=SAVED[way])).flows, clean)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (NET[:-15], TRIPS, r"a_net.tntp, line 11: .*truncated"),
        (NET[: NET.rindex("\t3\t2")], TRIPS, r"a_net.tntp, line 4: .*4 links"),
        (NET.replace("LINKS> 5", "LINKS> 4"), TRIPS, r"a_net.tntp, line 4: .*5 links"),
        (NET.replace("\t4\t3\t", "\t4\t7\t"), TRIPS, r"a_net.tntp, line 10: unknown node 7"),
        (
            NET.replace("\t4\t2\t10", "\t4\t2\t-10"),
            TRIPS,
            r"a_net.tntp, line 9: capacity is negative",
        ),
        (NET.replace("\t9\t", "\t9,5\t"), TRIPS, r"a_net.tntp, line 7: .*decimal point"),
        (NET.replace("\t9\t", "\tnan\t"), TRIPS, r"a_net.tntp, line 7: "),
        (NET.replace("NODES> 4", "NODES> 99999999999999"), TRIPS, r"line 2: .*limit of 10,000,000"),
        (
            NET.replace("\t4\t3\t", "\t3\t4\t"),
            TRIPS,
            r"a_trips.tntp: destination 3 is unreachable from origin 1",
        ),
        (NET, TRIPS[: TRIPS.index("Origin \t3")], r"a_trips.tntp, line 2: .*truncated"),
        (NET, TRIPS[:-11], r"a_trips.tntp, line 9: .*truncated"),
        (NET, TRIPS.replace("3 :  ", "4 :  "), r"a_trips.tntp, line 6: unknown zone 4"),
        (NET, TRIPS.replace("3 :  ", "2 :  "), r"a_trips.tntp, line 6: .*twice"),
        (NET, TRIPS.replace("ZONES> 3", "ZONES> 2"), r"a_trips.tntp, line 1: .*disagrees"),
        (TRIPS, NET, r"a_net.tntp, line 1: .*is this a TNTP network file"),
        ("", "", r"a_net.tntp, line 1: "),
    ],
    ids=range(16),
)
def test_errors_give_the_file_and_line(read, net, trips, message):
    with pytest.raises(ValueError, match=message):
        read(net, trips)


# Two parallel links, of times 1 + v and 2 + v. The first has a toll of 10 and a length of 4.
NAMES = [
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
]
LINKS = [[1, 2, 1, 4, 1, 1, 1, 30, 10, 1], [1, 2, 1, 0, 2, 0.5, 1, 50, 0, 0]]


def pair(tags="", header="", links=LINKS, between="\t", trip_tags=""):
    counts = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 2"
    rows = "".join(f"\t{between.join(map(str, link))}\t;\n" for link in links)
    net = f"{counts}\n{tags}\n<END OF METADATA>\n{header}\n{rows}"
    return net, f"<NUMBER OF ZONES> 2\n{trip_tags}\n<END OF METADATA>\nOrigin 1\n2 : 5;\n"


def row(names, between="\t"):
    return f"~{between}{between.join(names)}{between};"


def changed(values, **columns):
    return [columns.get(name, value) for name, value in zip(NAMES, values, strict=True)]


def flows(network, **weights):
    return pytest.approx(traffic.assign(network, 1e-12, **weights).flows, abs=1e-9)


def assert_is_the_pair(network):
    attributes = ["tail", "head", *NAMES[2:]]
    for name, column in zip(attributes, zip(*LINKS, strict=True), strict=True):
        if name != "speed":
            assert_array_equal(getattr(network, name), column, name)


@pytest.mark.parametrize("where", ["tags", "trip_tags", "tags trip_tags"])
@pytest.mark.parametrize(
    ("tag", "expected"),
    [
        ("", [3, 2]),
        ("<TOLL FACTOR> 1", [0, 5]),
        ("<toll_factor>\t= 2e-1 ; ~ minutes a cent", [2, 3]),
        ("<DISTANCE FACTOR> 1", [1, 4]),
        ("<NAME> Two roads <Distance-Factor> .5 <TOLL FACTOR (min/cent)> 0.2", [1, 4]),
        ("<DEMAND MULTIPLIER> 3", [8, 7]),
        ("<DEMAND MULTIPLIER> 0", [0, 0]),
    ],
)
def test_the_factors_of_either_header_count_once(read, where, tag, expected):
    assert flows(read(*pair(**dict.fromkeys(where.split(), tag)))) == expected


def test_an_argument_replaces_a_factor(read):
    files = pair("<TOLL FACTOR> 1\n<DISTANCE FACTOR> 0.5", trip_tags="<DEMAND MULTIPLIER> 3")
    assert flows(read(*files)) == [2, 13]
    assert flows(read(*files), toll_weight=None) == [2, 13]
    assert flows(read(*files), toll_weight=0.0) == [7, 8]
    assert flows(read(*files), toll_weight=0.2, distance_weight=0) == [7, 8]
    assert flows(read(*files, toll_weight=0, distance_weight=0, demand_multiplier=1)) == [3, 2]
    assert "toll_weight=1" in repr(read(*files))


def test_an_argument_settles_a_disagreement(read):
    files = pair("<TOLL FACTOR> 0", trip_tags="<TOLL FACTOR> 1")
    with pytest.raises(ValueError, match=r"trips.tntp, line 2: .*disagrees.*net.tntp, line 4"):
        read(*files)
    assert flows(read(*files, toll_weight=1)) == [0, 5]


@pytest.mark.parametrize("total", [5, 15])
def test_the_total_may_be_before_or_after_the_multiplier(read, total):
    tags = "<DEMAND MULTIPLIER> 3\n<TOTAL OD FLOW> "
    assert read(*pair(trip_tags=f"{tags}{total}")).demand == [15]
    with pytest.raises(ValueError, match="TOTAL OD FLOW"):
        read(*pair(trip_tags=f"{tags}{total + 1}"))


@pytest.mark.parametrize("tag", ["FIRST THROUGH NODE", "first_thru_node", "FirstThruNode"])
def test_other_spellings_of_the_first_thru_node(read, tag):
    assert read(NET.replace("FIRST THRU NODE> 1", f"{tag}> 4")).first_thru_node == 4


@pytest.mark.parametrize(
    ("tag", "message"),
    [
        ("<FIRST THRU NOD> 3", "Is it <FIRST THRU NODE>"),
        ("<TOL FACTOR> one", "Is it <TOLL FACTOR>"),
        ("<VALUE OF TIME> 12", "may change the answer"),
        ("<COST FUNCTION> conical", "may change the answer"),
        ("<SYMMETRIC> yes", "may change the answer"),
        ("<ELASTIC>", "may change the answer"),
        ("<TOLL FACTOR> 0,5", "decimal point"),
        ("<TOLL FACTOR>", "must be a number"),
        ("<DISTANCE FACTOR> inf", "is infinite"),
        ("<DEMAND MULTIPLIER> -1", "is negative"),
        ("<TOLL FACTOR> 1 <TOLL FACTOR> 2", "contradicts"),
    ],
)
def test_a_tag_that_may_change_the_answer_is_refused(read, tag, message):
    with pytest.raises(ValueError, match=f"a_net.tntp, line 4: .*{message}"):
        read(*pair(tag))
    with pytest.raises(ValueError, match=f"a_trips.tntp, line 2: .*{message}"):
        read(*pair(trip_tags=tag))
    assert flows(read(*pair(tag), ignore=[tag[1 : tag.index(">")].lower()])) == [3, 2]


def test_other_tags_warn_unless_they_describe_the_file(read):
    assert_is_the_pair(read(*pair("<YEAR> 2019\n<Created by> A <a@example.org>\n<NOTES>")))
    with pytest.warns(UserWarning, match="line 4: the tag <SEASON>"):
        assert_is_the_pair(read(*pair("<SEASON> winter")))


TITLES = ["Init node", "Term node", "Capacity (veh/h)", "Length [ft]", "Free Flow Time (min)"]
TITLES += ["B", "Power", "Speed limit", "Toll", "Type"]
SHORT = ["from", "to", "cap", "dist", "fft", "alpha", "beta", "speed", "toll", "type"]


@pytest.mark.parametrize("names", [NAMES, TITLES, SHORT])
@pytest.mark.parametrize("between", ["\t", " ", "   ", "\t\t", ";"])
def test_columns_in_any_order(read, names, between):
    rng = np.random.default_rng(0)
    for start in ("~", "", "<ORIGINAL HEADER>~") * 4:
        order = rng.permutation(len(names))
        header = start + row([names[i] for i in order], between)[1:]
        links = [[link[i] for i in order] for link in LINKS]
        assert_is_the_pair(read(*pair(header=header, links=links, between=between)))


@pytest.mark.parametrize(
    "header",
    [
        "~ time in minutes, length in km, capacity in vehicles, from 2020 to 2021",
        "~ Link travel time = free flow time * ( 1 + B * (flow/capacity)^Power )",
        "~ The columns are " + ", ".join(TITLES[:-1]) + " and type.",
        row(NAMES) + " checked in März",
        row(NAMES) + "\n~ capacity, length, time, toll: rounded",
        "<ORIGINAL HEADER>" + row(NAMES[::-1]) + "\n" + row(NAMES),
        "~ tail, head, capacity, length, etc.",
        row(["i", "j", *NAMES[2:]]),
        row(NAMES[:7]),
        row(["A", "B", *NAMES[2:]]),
    ],
)
def test_remarks_are_not_taken_for_names(read, header):
    assert_is_the_pair(read(*pair(header=header)))


@pytest.mark.parametrize("between", ["\t", " "])
@pytest.mark.parametrize("name", ["critical_speed", "Critical Speed"])
def test_another_column_in_the_place_of_the_toll(read, name, between):
    header = row(changed(NAMES, toll=name, link_type="lanes"), between)
    network = read(*pair("<TOLL FACTOR> 1", header))
    assert flows(network) == [3, 2] and network.link_type is None


@pytest.mark.parametrize(("column", "tag"), [("toll", "TOLL"), ("length", "DISTANCE")])
def test_a_weight_whose_column_may_have_another_name_is_refused(read, column, tag):
    files = pair(f"<{tag} FACTOR> 1", row(changed(NAMES, **{column: "other"})))
    with pytest.raises(ValueError, match=f"line 6: the {column} has the weight 1.*'other'"):
        read(*files)
    assert flows(read(*files, ignore=["other"])) == [3, 2]


@pytest.mark.parametrize("width", [7, 9, 12])
def test_the_standard_header_over_fewer_or_more_columns_warns(read, width):
    links = [[*link, 7, 7][:width] for link in LINKS]
    with pytest.warns(UserWarning, match=f"line 6: .*the links have {width} fields"):
        assert flows(read(*pair(header=row(NAMES), links=links))) == [3, 2]


def test_columns_of_text(read):
    links = [["Main Street", *LINKS[0][:-1], "trunk road"], ["", *LINKS[1][:-1], "lane"]]
    network = read(*pair(header=row(["name", *NAMES]), links=links))
    assert list(network.link_type) == ["trunk road", "lane"] and list(network.toll) == [10, 0]


def test_unknown_columns_warn(read):
    files = pair(header=row(["preload", *NAMES]), links=[[7, *link] for link in LINKS])
    with pytest.warns(UserWarning, match="line 6: .*not used: 'preload'"):
        assert_is_the_pair(read(*files))
    assert_is_the_pair(read(*files, ignore="Preload"))
    assert flows(read(*pair("<TOLL FACTOR> 1"), ignore=["Tolls"])) == [3, 2]
    with pytest.warns(UserWarning, match="'Kapazität' is taken to be capacity"):
        assert_is_the_pair(read(*pair(header=row(changed(NAMES, capacity="Kapazität")))))
    with pytest.warns(UserWarning, match="no header row names the 11 columns"):
        assert_is_the_pair(read(*pair(links=[[*link, 7] for link in LINKS])))


@pytest.mark.parametrize("header", ["", row(NAMES)])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("emptied", [[0], [1], [0, 1]])
def test_an_empty_cell_is_named(read, header, name, emptied):
    links = [changed(link, **{name: ""}) if i in emptied else link for i, link in enumerate(LINKS)]
    with pytest.raises(ValueError, match=f"line {7 + emptied[0]}: the cell for {name} is empty"):
        read(*pair(header=header, links=links))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header": row(changed(NAMES, b="lanes"))}, "line 6: .*no column b"),
        ({"header": row(changed(NAMES, speed="toll"))}, "line 6: two columns .*toll"),
        ({"header": row(["id", *NAMES])}, "line 7: a link needs 11 fields"),
        ({"header": row(NAMES), "links": [[1, *link] for link in LINKS]}, "line 7: .*has 11"),
        ({"links": [LINKS[0], LINKS[1][1:]], "between": " "}, "line 8: .*empty or missing$"),
        ({"links": [LINKS[0][1:], LINKS[1]], "between": " "}, "line 7: .*empty or missing$"),
        ({"between": ","}, "line 7: .*not commas"),
        ({"header": "Two roads"}, "line 6: 'Two roads' is not a link"),
    ],
)
def test_a_table_that_cannot_be_read(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(*pair(**options))
