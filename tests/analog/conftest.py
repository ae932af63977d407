from tests.studies.conftest import paper, paper_file, policy_file

__all__ = ["paper", "paper_file", "policy_file"]
