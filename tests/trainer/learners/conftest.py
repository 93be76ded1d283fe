import numpy as np
import polars as pl
import pytest

from prefail.readers.options import ReadOptions
from prefail.trainer import DataOptions


def event_counts(drives, columns, seed):
    """Simulated: one row a drive of sparse counts, of which the first four foretell failure."""
    random = np.random.default_rng(seed)
    failed = random.random(drives) < 0.13
    chance = np.full((drives, columns), 0.02)
    chance[failed, :4] = 0.45
    counts = (random.random(chance.shape) < chance) * random.geometric(0.3 - 0.4 * chance)
    return pl.DataFrame({f"event {n}": counts[:, n] for n in range(columns)}).with_columns(
        disk=pl.Series([f"D{seed}-{n}" for n in range(drives)]), returned=failed.astype(int)
    )


@pytest.fixture(scope="session")
def one_row_a_drive():
    reading = ReadOptions(drive_column="disk", label_column="returned")
    return DataOptions(reading=reading, whole_drive_labels=True)


@pytest.fixture(scope="session")
def wide_tables():
    """To train on and to test on."""
    return event_counts(3000, 300, seed=1), event_counts(3000, 300, seed=2)
