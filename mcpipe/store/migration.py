"""Reading tables of older formats as the current one. The files themselves stay as they are."""

import pyarrow as pa

#: Columns are only ever added. An older row has null in them, or the value listed here.
_EARLIER_VALUES = {"timing_revision": 1}


def migrated(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Give the table the columns of `schema` that it lacks."""
    for field in schema:
        if field.name not in table.column_names:
            value = pa.scalar(_EARLIER_VALUES.get(field.name), field.type)
            table = table.append_column(field, pa.repeat(value, len(table)))
    return table.select(schema.names)
