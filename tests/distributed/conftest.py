import pytest


@pytest.fixture(autouse=True, scope="session")
def no_automatic_ray():
    """Never restored: a thread left by a failed test must not start a Ray with the default settings."""
    from ray._private import auto_init_hook

    auto_init_hook.enable_auto_connect = False
