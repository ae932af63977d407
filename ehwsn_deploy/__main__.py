"""`python -m ehwsn_deploy`."""

from ehwsn_deploy.cli import main

main()
