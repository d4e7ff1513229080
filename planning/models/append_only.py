"""A constraint by which the database itself refuses to change a table's rows."""

from typing import Any

from django.db.backends.ddl_references import Statement, Table
from django.db.models import BaseConstraint

_REFUSAL = "'This table is append-only.'"
# SQLite has no TRUNCATE, so a trigger on DELETE would also stop a restore from emptying the table.
_CREATE = {
    "sqlite": "CREATE TRIGGER %(name)s BEFORE UPDATE ON %(table)s "
    f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END",
    "postgresql": "CREATE FUNCTION %(name)s() RETURNS trigger LANGUAGE plpgsql "
    f"AS $$ BEGIN RAISE {_REFUSAL}; END $$; "
    "CREATE TRIGGER %(name)s BEFORE UPDATE OR DELETE ON %(table)s "
    "FOR EACH ROW EXECUTE FUNCTION %(name)s()",
}
_REMOVE = {"sqlite": "DROP TRIGGER %(name)s", "postgresql": "DROP FUNCTION %(name)s() CASCADE"}


class AppendOnly(BaseConstraint):
    def constraint_sql(self, model: Any, schema_editor: Any) -> Any:
        # A trigger cannot be declared inside CREATE TABLE, so it follows.
        schema_editor.deferred_sql.append(self.create_sql(model, schema_editor))

    def create_sql(self, model: Any, schema_editor: Any) -> Any:
        return self._statement(_CREATE, model, schema_editor)

    def remove_sql(self, model: Any, schema_editor: Any) -> Any:
        return self._statement(_REMOVE, model, schema_editor)

    def validate(self, *args: Any, **kwargs: Any) -> None:
        """Any new row is valid."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AppendOnly) and other.name == self.name

    def _statement(self, templates: dict[str, str], model: Any, editor: Any) -> Statement:
        table = Table(model._meta.db_table, editor.quote_name)
        template = templates[editor.connection.vendor]
        return Statement(template, name=editor.quote_name(self.name), table=table)
