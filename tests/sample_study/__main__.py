from hscopt.cli import commands
from hscopt.cli.app import main
from hscopt.reporting import views
from sample_study import HERE

views.__path__.append(str(HERE / "views"))
commands.__path__.append(str(HERE / "commands"))
main()
