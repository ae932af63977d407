"""`python -m ehwsn_deploy.boards` prints the Debian and Ubuntu packages that the boards need."""

from ehwsn_deploy.boards.tools import apt_packages

print(*apt_packages())
