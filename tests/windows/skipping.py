"""A plugin of pytest that says which tests cannot run on Windows, and why."""

import os
import re

import pytest

# These files cannot even be imported there.
_NOT_COLLECTED = {
    "test_against_galois.py": "galois needs a compiler at run time, and tests only mathematics",
    "test_packaging.py": "it builds the wheels of Linux",
    "test_recipe.py": "the script is written for a shell of Linux",
    "test_docs.py": "the examples are written for a shell of Linux",
    "test_structure.py": "it reads the source, and only the wheel is here",
    "test_owners.py": "Windows has no owners and modes of this kind",
    "test_cluster.py": "Dask is not installed under Wine",
    "test_file_systems.py": "it mounts the file systems of Linux",
    "test_other_systems.py": "it plays macOS and the BSDs on Linux",
}
_SKIPPED = {
    "it needs a C compiler": "test_neon test_sanitizers",
    "it needs a shell or the devices of Linux": """
        test_pipes_with_short_reads test_a_closed_pipe_and_a_full_device
    """,
    "it needs a mode or a link that Windows does not have": """
        test_decode_restores_mode_and_mtime_but_no_set_user_id
        test_a_stored_link_leads_no_write_outside
    """,
    "it tests the page of the format": "test_reference_reader test_reference_folders",
    "its names cannot exist on Windows": """
        test_names_are_bytes test_verbose_explains_each_step_and_keeps_names_as_text
    """,
    "Windows has no files in memory": """
        test_notes_need_no_temporary_folder test_a_folder_in_memory_has_no_room_on_disk
    """,
    "Dask is not installed under Wine": "scheduler",
    "pip is not installed under Wine": "test_the_example_installs_with_pip_and_protects_files",
    "it plays other disks with the calls of Linux": """
        test_names_that_the_disk_lists_decomposed
        test_a_card_is_verified_against_the_sidecar_of_its_image
    """,
    "Windows has no SIGUSR1": "test_sigusr1_prints_a_line",
    "Windows has no SIGTERM to send": "test_drill_stops_without_waiting_for_a_slow_code",
    "its model of a folder has the links and modes of Linux": "lives",
    "Windows keeps times only to 100 ns": """
        1300000001 test_in_place_does_the_same_and_keeps_the_file_and_its_mtime
    """,
    "Windows lets no program rename a file over one that is open": "save_by_renaming",
    "Windows cannot rename the working folder": "test_a_part_is_found_from_inside_and_by_parity",
    "Windows has no limit on the size of a file": "test_a_file_size_limit",
    "it watches the calls of Linux": """
        test_without_the_calls_that_only_linux_has test_the_disk_fills_up_in_the_middle_of_a_log
        test_adding_a_photo_does_not_read_the_archive test_costs test_power_cuts
        test_losing_a_twentieth_costs_at_most_three_reads test_a_burst_takes_two_readings
        test_after_a_kill_at_any_write_at_most_one_pool_is_done_again
        test_a_scrub_reads_its_share_and_little_more test_it_reads_no_data
        test_a_set_is_recognised_without_reading_its_volumes
        test_an_error_in_writing_is_told_and_hides_nothing_that_was_done
        test_the_old_bytes_are_on_the_disk_before_they_are_overwritten
    """,
    "it is arithmetic that no system changes, and slow under Wine": """
        coding test_simulation test_workbench test_survival test_awkward test_stripes fuzz
    """,
    "it takes too long under Wine": """
        test_ten_thousand_small_files_cost_at_most_15_percent
        test_a_killed_update_leaves_all_of_the_old_volumes_or_all_of_the_new
        test_tiny_files_get_their_checksums_on_top test_more_files_are_in_pieces_than_may_be_open
    """,
}
_MISSING_CALLS = {
    "symlink": "Windows makes symbolic links only with a privilege",
    "mkfifo": "Windows has no named pipes among its files",
    "openpty": "Windows has no pseudo-terminals",
    "setxattr": "Windows has no extended attributes",
}


class _Unimportable(pytest.Module):
    def collect(self):
        pytest.skip(_NOT_COLLECTED[self.path.name])


def pytest_pycollect_makemodule(module_path, parent):
    if module_path.name in _NOT_COLLECTED:
        return _Unimportable.from_parent(parent, path=module_path)
    return None


def pytest_collection_modifyitems(items):
    """`_SKIPPED` names folders, files, tests and their parameters."""
    for item in items:
        names = set(re.split(r"\W", item.nodeid))
        for reason, skipped in _SKIPPED.items():
            if names & set(skipped.split()):
                item.add_marker(pytest.mark.skip(reason=reason))
        if "on_exfat" in item.fixturenames:
            item.add_marker(pytest.mark.skip(reason="it mounts the file systems of Linux"))
        if "calls" in item.fixturenames:
            item.add_marker(pytest.mark.skip(reason="it watches the calls of Linux"))


@pytest.fixture(autouse=True)
def calls_of_linux(monkeypatch, tmp_path):
    """Skip at a call that is missing. This comes after `tmp_path`, which tries to make a link."""
    monkeypatch.setattr(os, "rename", os.replace)  # Only tests call it there, and mean this.
    for name, reason in _MISSING_CALLS.items():
        monkeypatch.setattr(os, name, lambda *_, why=reason, **__: pytest.skip(why), raising=False)
