import gc
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from xdyna.solver import programs

os.environ.setdefault("XDYNA_CACHE", str(Path(__file__).resolve().parents[1] / ".xdyna_cache"))
pytest.register_assert_rewrite("models")
pytest_plugins = ["verification"]
gc.set_threshold(200_000)  # tracing makes millions of objects, and JAX keeps them
jax.config.update("jax_num_cpu_devices", 4)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _room_to_compile():
    """JAX keeps every program mapped, and crashes at Linux's usual limit of 65,530 mappings."""
    if (maps := Path("/proc/self/maps")).exists() and maps.read_bytes().count(b"\n") > 35_000:
        programs._loaded.clear()
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def reference_data():
    """Other people's files, which are not ours to distribute."""
    folder = os.environ.get("XDYNA_REFERENCE_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("XDYNA_REFERENCE_DATA names no folder of outside reference files")
    return Path(folder)
