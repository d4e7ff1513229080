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


class Migration(migrations.Migration):
    dependencies = [("planning", "0007_collimators_become_machines")]

    operations = [migrations.RemoveField("machine", name) for name in _FIELDS]
