"""Each format of scans, written by hand round the same depth dose and profile."""

import io

import numpy as np
import openpyxl
import pytest

from optimizer.errors import InputError
from optimizer.formats.scans.loading import load_scans, read_outputs, read_scans

DEPTH = {0: 45.5, 5: 85.3, 10: 97.5, 15: 100.0, 50: 86.4, 100: 67.1, 200: 38.9, 300: 22.4}
ACROSS = {-70: 4.5, -60: 9.2, -50: 94.5, -20: 100.4, 0: 100.0, 20: 100.3, 50: 94.2, 60: 9.1}


def mcc(**changed):
    def scan(kind, curve):
        keys = {"SCAN_CURVETYPE": kind, "SCAN_DEPTH": "100.00", "SSD": "900.00", "ENERGY": "6.00"}
        keys |= {"FIELD_CROSSPLANE": "100.00", "FIELD_INPLANE": "60.00", **changed}
        rows = [f"\t\t\t{mm:.2f}\t\t{value:.4E}\t\t3.1E+00" for mm, value in curve.items()]
        header = [f"\t\t{key}={value}" for key, value in keys.items()]
        return [
            "\tBEGIN_SCAN  1",
            *header,
            "\t\tBEGIN_DATA",
            *rows,
            "\t\tEND_DATA",
            "\tEND_SCAN  1",
        ]

    scans = [*scan("PDD", DEPTH), *scan("CROSSPLANE_PROFILE", ACROSS)]
    return "\n".join(["BEGIN_SCAN_DATA", *scans, "END_SCAN_DATA"])


def w2cad():
    def scan(kind, points):
        rows = ["<" + " ".join(f"{value:+06.1f}" for value in point) + ">" for point in points]
        return ["$STOM", "%BMTY PHO", "%FLSZ 100*060", f"%TYPE {kind}", "%SSD 900", *rows, "$ENOM"]

    down = scan("OPD", [(0, 0, mm, value) for mm, value in reversed(DEPTH.items())])
    across = scan("OPP", [(mm, 0, 100, value) for mm, value in ACROSS.items()])
    return "\n".join(["$NUMS 002", *down, *across, "$ENOF"])


def by_rows():
    rows = [f"100x60,900,pdd,{mm},0,{value}" for mm, value in DEPTH.items()]
    rows += [f"100x60,900,crossplane,100,{mm},{value}" for mm, value in ACROSS.items()]
    return "\n".join(["field_mm,ssd_mm,curve,depth_mm,offset_mm,percent", *rows])


def by_columns_in_cm():
    down, across = ([f"{mm / 10},{v}" for mm, v in curve.items()] for curve in (DEPTH, ACROSS))
    lines = [
        "SSD 90 cm",
        "Depth (cm),10x6",
        *down,
        "",
        "Depth 10 cm",
        "Off axis (cm),10x6",
        *across,
    ]
    return "\n".join(lines)


def workbook(text):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append(line.split(","))
    book.save(out)
    return out.getvalue()


def read(data, name="scans"):
    return read_scans([(name, data if isinstance(data, bytes) else data.encode())], 6)


@pytest.mark.parametrize(
    "data",
    [
        *(write() for write in (mcc, w2cad, by_rows, by_columns_in_cm)),
        *(write().replace("\n", "\r\n").encode("utf-16") for write in (mcc, w2cad, by_rows)),
        mcc().replace(".", ","),
        ("Linac 2, März\n\n" + by_rows().replace(",", ";").replace(".", ",")).encode("cp1252"),
        workbook(by_rows()),
    ],
    ids=lambda _: "",
)
def test_every_form_gives_the_same_two_scans(data):
    down, across = read(data).scans

    assert (down.label, down.ssd_mm) == ("100 x 60 mm, depth dose", 900)
    assert (across.label, across.ssd_mm) == ("100 x 60 mm, crossplane at 100 mm", 900)
    for scan, curve in ((down, DEPTH), (across, ACROSS)):
        np.testing.assert_allclose([scan.position_mm, scan.reading], [[*curve], [*curve.values()]])


def test_columns_of_fields_may_come_in_any_order_and_beside_remarks():
    rows = [f"{value},{mm},{value / 2},seen" for mm, value in DEPTH.items()]

    small, large = read("\n".join(["SSD 1000 mm", "100x100,depth_mm,50x50,Remark", *rows])).scans

    assert (small.field_mm, small.reading[3], large.reading[3]) == ((50, 50), 50, 100)


def test_a_turned_collimator_exchanges_the_tanks_axes():
    assert read(mcc(COLL_ANGLE="90.00")).scans[1].label == "60 x 100 mm, inplane at 100 mm"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (mcc(WEDGE_ANGLE="30.00"), r"left out 2 scans \(a wedged field\)"),
        (mcc(MODALITY="EL"), "not photons"),
        (mcc(ENERGY="10.00"), "10 MV, not 6 MV"),
        (mcc()[:-60], "scans: Scan 2 has no END_SCAN"),
        (w2cad()[:-30], "cut short"),
        (w2cad().replace("%SSD 900", "%SSD 90"), "SSD of scan 1 is 90 mm"),
        (by_rows().replace("67.1", "n/a"), "Row 7, under 'percent', has 'n/a'"),
        (by_rows().replace("crossplane", "sideways"), "has 'sideways'. Write pdd"),
        (by_rows().replace("ssd_mm", "room").split("\n100x60,900,cross")[0], "states no SSD"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not text"),
        ("", "scans: "),
    ],
    ids=lambda _: "",
)
def test_a_file_that_cannot_serve_is_refused_with_its_cause(data, said):
    with pytest.raises(InputError, match=said):
        read(data)


@pytest.mark.parametrize(
    "text",
    [
        "field_mm,output_factor\n50,0.9\n100,1\n200,1.1",
        "Field size (cm);Reading\n20x20;22,0\n10x10;20,0\n5x5;18,0",
        "5 0.9\n10 1.0\n20 1.1",
        "Y \\ X,50,100,200\n50,0.9,,\n100,,1,\n200,,,1.1",
    ],
)
def test_output_factors_are_made_relative_to_the_100_mm_field(text):
    found = read_outputs(("outputs", text.encode()))

    assert found.fields_mm == ((50, 50), (100, 100), (200, 200))
    assert found.factors == pytest.approx((0.9, 1, 1.1))
    assert (found.ssd_mm, found.depth_mm) == (900, 100)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("50,0.9\n100,1\n200,0.11", "200 x 200 mm field has 0.11 times"),
        ("50,0.9\n100,1\n50,0.95", "has 0.9 and 0.95"),
        ("150,1.05\n200,1.1", "need the 100 x 100 mm field"),
    ],
)
def test_output_factors_that_cannot_be_right_are_refused(rows, said):
    with pytest.raises(InputError, match=said):
        read_outputs(("outputs", f"field_mm,output_factor\n{rows}".encode()))


def test_the_public_files_hold_what_their_sources_say(shared):
    varian = load_scans([shared / "data/beam-6mv-w2cad"], 6).scans
    unflattened = load_scans([shared / "data/beam-mcc"], 10)

    assert [sum(scan.is_profile == kind for scan in varian) for kind in (False, True)] == [14, 30]
    (square,) = (scan for scan in varian if scan.label == "100 x 100 mm, depth dose")
    assert np.interp(100, square.position_mm, square.reading) == pytest.approx(67.1, abs=0.1)
    assert unflattened.flattened is False
    assert [(s.field_mm[0], s.ssd_mm, s.depth_mm) for s in unflattened.scans] == [
        *[(100, 900, 100)] * 2,
        *[(300, 900, 100)] * 2,
    ]
