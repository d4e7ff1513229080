from typing import Any

from django.db import migrations

_FIELDS = (
    "leaf_pairs",
    "leaf_width_mm",
    "travel_mm",
    "overtravel_mm",
    "min_gap_mm",
    "interdigitation",
    "transmission",
    "min_mu",
)


def describe(apps: Any, schema_editor: Any) -> None:
    """What a record leaves out takes its default, so each keeps the generic beam."""
    for row in apps.get_model("planning", "Machine").objects.all():
        collimator = {"class": "Collimator", "fields": {key: getattr(row, key) for key in _FIELDS}}
        record = {"class": "Machine", "fields": {"name": row.name, "collimator": collimator}}
        row.versions.create(
            number=1,
            record={"format": 1, "record": record},
            note="It was a collimator. Its jaws, spread and speeds are defaults: check them.",
        )


class Migration(migrations.Migration):
    dependencies = [("planning", "0006_machines")]

    operations = [migrations.RunPython(describe, migrations.RunPython.noop)]
