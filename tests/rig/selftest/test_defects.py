from rig.selftest.defects import MUTATIONS
from rig.setup import OWN_FIRMWARE


def test_every_defect_can_be_seeded_in_todays_firmware():
    """One that cannot would stop the whole selftest, and most are run only by the slow tests."""
    for each in MUTATIONS:
        source = (OWN_FIRMWARE / each.file).read_text(encoding="utf-8")
        assert source.count(each.old) == 1, each.name
        compile(source.replace(each.old, each.new), each.name, "exec")
