import pytest

SHOP = """
SCHEMA shop;
TYPE finish = ENUMERATION OF (oak, pine); END_TYPE;
ENTITY shelf;
  name : STRING; width : REAL; wood : OPTIONAL finish; level : LOGICAL;
DERIVE half : REAL := width / 2;
INVERSE racks : SET OF rack FOR shelves;
WHERE wide : width > 0.0;
END_ENTITY;
ENTITY rack; shelves : LIST OF shelf; END_ENTITY;
FUNCTION spin : LOGICAL; REPEAT WHILE TRUE; ; END_REPEAT; END_FUNCTION;
END_SCHEMA;
"""
DATA = "#1=SHELF('it''s',1.5,.OAK.,.T.);\n#2=SHELF('<b>',-2.,$,.U.);\n#3=RACK((#1,#2));\n"


@pytest.fixture(autouse=True)
def empty_library(tmp_path, monkeypatch):
    monkeypatch.setenv("EXVM_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("EXVM_SCHEMA_PATH", raising=False)


@pytest.fixture
def part21():
    def text(data, schema="SHOP"):
        return (
            "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n"
            f"FILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('{schema}'));\nENDSEC;\nDATA;\n"
            f"{data}\nENDSEC;\nEND-ISO-10303-21;\n"
        )

    return text


@pytest.fixture
def schema_file(tmp_path):
    path = tmp_path / "shop.exp"
    path.write_text(SHOP)
    return path


@pytest.fixture
def shop_file(tmp_path, part21):
    path = tmp_path / "shop.stp"
    path.write_text(part21(DATA))
    return path
