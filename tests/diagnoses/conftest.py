import runpy
import zipfile

import pytest

from hivbayes.diagnoses.data import prepare, read
from hivbayes.diagnoses.ecdc.files import SERIES_OF_FILE
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.simulate import example
from hivbayes.diagnoses.simulate_register import simulate_register

SETTINGS = """<?xml version="1.0" encoding="utf-8"?>
<Model>
  <Meta><InputDataPath>../elsewhere</InputDataPath><RiskGroups>{groups}</RiskGroups></Meta>
  <IncidenceModel>
    <MinYear>1980</MinYear><MaxYear>2019</MaxYear>
    <MinFitPos>1979</MinFitPos><MaxFitPos>1979</MaxFitPos>
    <MinFitCD4>1984</MinFitCD4><MaxFitCD4>2019</MaxFitCD4>
    <MinFitAIDS>1980</MinFitAIDS><MaxFitAIDS>1995</MaxFitAIDS>
    <MinFitHIVAIDS>1996</MinFitHIVAIDS><MaxFitHIVAIDS>2019</MaxFitHIVAIDS>
    <DiagnosisRates>
      <Interval><StartYear>1980</StartYear><Jump>False</Jump></Interval>
      <Interval><StartYear>1984</StartYear><Jump>True</Jump><DifferentByCD4>True</DifferentByCD4></Interval>
      <Interval><StartYear>1997</StartYear><Jump>True</Jump>
        <ChangingInInterval>True</ChangingInInterval></Interval>
    </DiagnosisRates>
    <Country>OTHER</Country><KnotsCount>5</KnotsCount>
  </IncidenceModel>
</Model>"""


@pytest.fixture(scope="session")
def simulation():
    return example()


@pytest.fixture
def table(simulation):
    return simulation.table.astype(float).astype({"year": int})


@pytest.fixture(scope="session")
def prepared():
    def prepared(source, **values):
        options = DiagnosesOptions.parse(values)
        return prepare(read(source, options), options)

    return prepared


@pytest.fixture
def tool_files(table):
    """The example as the ECDC tool's files. Each population is a multiple of its counts."""

    def tool_files(populations=None, groups=None):
        files = {}
        for name, series in SERIES_OF_FILE.items():
            counts = {key: factor * table[series] for key, factor in (populations or {"all": 1}).items()}
            frame = table[["year"]].rename(columns={"year": "Jaar"}).assign(**counts)
            files[name.upper().replace(".CSV", ".csv")] = frame.dropna().to_csv(index=False)
        category = "<RiskCategory><Name>{}</Name><IsSelected>true</IsSelected></RiskCategory>"
        listed = "".join(
            f"<RiskGroup><Name>{name}</Name><RiskCategories>{''.join(map(category.format, members))}"
            "</RiskCategories></RiskGroup>"
            for name, members in (groups or {}).items()
        )
        return files | {"My model.xml": SETTINGS.format(groups=listed)}

    return tool_files


@pytest.fixture
def zipped(tmp_path):
    def zipped(files, compression=zipfile.ZIP_DEFLATED):
        with zipfile.ZipFile(tmp_path / "data.zip", "w", compression) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return tmp_path / "data.zip"

    return zipped


@pytest.fixture(scope="session")
def register():
    return simulate_register(1)


@pytest.fixture(scope="session")
def normal_draws(root):
    return runpy.run_path(root / "benchmarks" / "diagnoses_registers.py")["normal_draws"]
