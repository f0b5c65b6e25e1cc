import subprocess
import sys
from pathlib import Path


def test_the_demo_restores_its_folder_and_its_file():
    demo = [sys.executable, Path(__file__).parents[2] / "docs/demo.py"]
    shown = subprocess.run(demo, input="", capture_output=True, text=True, check=True).stdout
    assert "The repaired folder is the same as the original." in shown
    assert "The restored file is the same as the original." in shown
