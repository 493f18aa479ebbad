"""PX4's ULog: a table for each topic, each on its own clock."""

import io
from contextlib import redirect_stdout
from pathlib import Path

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.extras import optional
from koopman_id.readers.tables.table import Column, Table


def read_ulog(path: Path) -> list[Table]:
    """The topics. A second instance of `sensor_gyro` is called `sensor_gyro_1`."""
    pyulog = optional("pyulog", "reading a ULog")
    try:
        with path.open("rb") as file, redirect_stdout(io.StringIO()):  # It prints its warnings.
            log = pyulog.ULog(file)
    except Exception as error:  # What a damaged file raises depends on the release of pyulog.
        raise DataError(f"is not a whole ULog file ({error}); download it again") from error
    if not log.data_list:
        raise DataError("holds no whole message; download it again")
    damage = "the log is damaged; read the messages that are whole"
    return [
        Table(
            [_column(name, data) for name, data in topic.data.items() if "_padding" not in name],
            name=f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name,
            notes=(damage,) if log.file_corruption else (),
        )
        for topic in log.data_list
    ]


def _column(name: str, values: Array) -> Column:
    unit = "us" if name == "timestamp" else ""
    array = name.rpartition("[")[0] if name.endswith("]") else ""
    return Column(name, values.astype(float), unit=unit, variable=array)
