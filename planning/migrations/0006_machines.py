import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("planning", "0005_every_case_has_a_patient")]

    operations = [
        migrations.RenameModel("Collimator", "Machine"),
        migrations.AlterField(
            model_name="machine",
            name="team",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="machines",
                to="planning.team",
            ),
        ),
        migrations.CreateModel(
            name="MachineVersion",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("record", models.JSONField()),
                ("note", models.TextField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "created_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "machine",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="versions",
                        to="planning.machine",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("machine", "number"), name="one_next_machine")
                ]
            },
        ),
        migrations.AddField("deliverable", "speeds", models.JSONField(default=dict)),
        migrations.AddField("run", "machine", models.JSONField(null=True)),
        migrations.AddField("run", "machine_version", models.PositiveIntegerField(null=True)),
    ]
