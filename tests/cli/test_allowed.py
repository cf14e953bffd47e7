import pytest

from digitline.cli.allowed import read_allowed
from digitline.errors import OptionError

NUMBERS = ["0528411", "4125550123", "007"]
PLAIN = "0528411\n4125550123\n007\n"


@pytest.fixture
def read(tmp_path):
    def call(contents, column=None):
        path = tmp_path / "list.txt"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_allowed(path.with_name(f"list.txt:{column}") if column else path)

    return call


@pytest.mark.parametrize(
    "contents",
    [
        *(
            PLAIN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        f"Numéro\n{PLAIN}".encode("cp1252"),
        PLAIN.replace("\n", "\r\n") + "\x1a",
        PLAIN.replace("\n", "\r"),
        "\n  0528411 \n\n4125550123\t\n007",
        "# accounts, 2024\n0528411  # savings, joint\n4125550123\n007\n",
        "052-8411\n(412) 555.0123\n0\u00a00\u20137\n",
        "\u202a+0528411\u202c\n\uff14125550123\n007\n",
        '="0528411"\n"4125550123"\n\'007\n',
        "0528411, 4125550123, 007,\n",
        "sep=;\nAccounts 2024;\n;\nname;account\nAnn;0528411\nBo, Jr;4125550123\nCy;007\n;\n",
        'account,name\n0528411,"Smith, Ann"\n4125550123,Unit #2\n007,\n',
        "name\taccount\nAnn\t0528411\nUnit #2\t4125550123\n\t007\n",
        'account,address\n0528411,"Mill Lane\n1234"\n4125550123,\n007,\n',
    ],
)
def test_lists_as_they_are_saved(read, contents):
    assert read(contents) == NUMBERS


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("", "no digit strings"),
        ("account\n", "no digit strings"),
        ("12O4\n5678\n", "line 1 has '12O4'"),
        ("1234\nn/a\n", "line 2 has 'n/a'"),
        ("Ann,1234\nBo\n", "line 2"),
        ("1234\n4.11111E+15\n", "line 2 .* may have lost digits"),
        ("1234\n4,11111E+15\n", "line 2 .* may have lost digits"),
        ("name,account\nAnn,1234.0\n", "line 2 .* may have lost digits"),
        ("528,411\n", "line 1 .* may have lost digits"),
        ("id,account\n1,1234\n2,5678\n", "columns 1 and 2"),
        ("id,account\n1,1234\n", "columns 1 and 2"),
        ("1234 5678\n2345 6789\n", "line 1 .* one number or several"),
        ("1234 5678", "one number or several"),
        ("Ann,0528411 7724901805\n", "line of its own"),
        ("(412) 555-0123 7596\n007\n", "line 1 .* line of its own"),
        ('1234,"Ann\n5678,Bo\n', "line 1: a quotation mark"),
        (b"PK\x03\x04\x14\0\0\0", "save it as text or CSV"),
    ],
)
def test_an_ambiguous_list_is_refused_with_the_reason(read, contents, cause):
    with pytest.raises(OptionError, match=cause):
        read(contents)


def test_long_numbers_on_one_line_are_kept_apart(read):
    assert read("0528411 4125550123  123456\n") == ["0528411", "4125550123", "123456"]


def test_a_country_code_shows_that_groups_are_one_number(read):
    assert read("+44 20 7946 0958\n+1 412 555 0123\n") == ["442079460958", "14125550123"]


TABLE = "Accounts;;\n#;Account No;balance\n1;0528411;2,50\n2;;0\n3;412 555 0123;7\n4;007;1\n"


@pytest.mark.parametrize("column", ["Account No", "account_no", "2"])
def test_a_column_is_picked_by_heading_or_number(read, column):
    assert read(TABLE, column) == NUMBERS


@pytest.mark.parametrize(
    ("column", "cause"),
    [("pin", "no column 'pin'.*Account No"), ("4", "no column '4'"), ("balance", "line 3")],
)
def test_a_bad_column_is_named(read, column, cause):
    with pytest.raises(OptionError, match=cause):
        read(TABLE, column)
