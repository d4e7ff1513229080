import pytest

from optimizer.errors import InputError
from optimizer.formats.density_table import parse_density_table


@pytest.mark.parametrize(
    "text",
    [
        "-1000 0\n0 1\n1200 1.7",
        "Siemens, 120 kV\r\nHU,RED\r\n-1000,0\r\n0,1\r\n1200,1.7\r\n\r\n",
        "HU;RED;\n\N{MINUS SIGN}1.000;0,0;\n1.200;1,7;\n0;1;",
        '"-1,000","0"\n"0","1"\n"1,200","1,7"',
        "-1000\t0\n0\t1,0 # water\n1 200\t1,7",
        "-1000, 0\n0, 1\n1200, 1.7",
        "RED,HU\n0,-1000\n1,0\n1.7,1200",
        "HU  Electron density\n-1000 0\n0 1\n1200 1.7",
        "Insert;Mass density;CT number;RED\nAir;0;-1000;0\nTrue water;1;0;1\nBone 2;1,82;1200;1,7",
    ],
)
def test_a_table_is_read_as_people_paste_it(text):
    assert parse_density_table(text) == ((-1000, 0), (0, 1), (1200, 1.7))


def test_a_table_by_mass_is_turned_into_electron_densities():
    # Aluminium: 2.70 g/cm³ times Z/A = 0.4818, over water's 0.555.
    table = parse_density_table("HU\tDensity [g/cm3]\n0\t1\n2200\t2.7")

    assert table[1] == pytest.approx((2200, 2.34), abs=0.005)


@pytest.mark.parametrize(
    "text", ["-1000 0\n0 1 1", "-1000 0\nwater 1", "-1000,0,5", "HU", "HU,Density,RED\n0,1,1\n9,1,"]
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match="density table"):
        parse_density_table(text)


@pytest.mark.parametrize("first", ["(1000),0.001", "1000-,0.001", "-1000,about 0.001"])
def test_a_first_row_that_cannot_be_read_is_not_taken_for_a_heading(first):
    with pytest.raises(InputError, match="Line 2 of the density table"):
        parse_density_table(f"HU,RED\n{first}\n0,1\n1250,1.69")
