from pathlib import Path

import pytest

from ehwsn_deploy.policy import save_policy
from tests.support import solved_once


@pytest.fixture(scope="session")
def paper_file():
    return Path(__file__).parents[2] / "examples" / "paper.toml"


@pytest.fixture(scope="session")
def paper(paper_file):
    return solved_once(paper_file)


@pytest.fixture
def policy_file(paper, tmp_path):
    save_policy(paper, tmp_path / "policy.json")
    return tmp_path / "policy.json"
