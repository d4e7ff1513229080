import pytest

from tests.support.dicom_export import Export


@pytest.fixture
def export(tmp_path):
    return Export(tmp_path / "export")
