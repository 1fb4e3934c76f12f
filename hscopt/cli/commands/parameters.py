"""`hscopt parameters`."""

import typer

from hscopt.cli import options, output


def register(app: typer.Typer) -> None:
    @app.command("parameters")
    def parameters(
        settings: options.Set = None,
        formulations: options.Formulations = None,
        out: options.Out = None,
        json: options.Json = False,
    ) -> None:
        """List the parameters: names, symbols, values, units and sources."""
        from hscopt.api.plans import parameters

        output.deliver(
            lambda: parameters(options.parse_settings(settings), formulations=formulations),
            json=json,
            out=out,
        )
