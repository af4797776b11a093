"""`stream-damex verdict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..errors import UserError
from ..wording import listing, printable
from .kafka_options import BootstrapServers, Config, ConsumerGroup, InputTopic, group_settings

if TYPE_CHECKING:
    from ..kafka.messages.control import Answer

# A note is quoted in notifications, which chat services keep short.
_LONGEST_TEXT = 1000


def verdict(
    episode: Annotated[
        str,
        typer.Argument(
            metavar="EPISODE", help="An alarm message's id, or with --asset the episode's number."
        ),
    ],
    answer: Annotated[
        Literal["normal", "fault", "repaired", "undo"],
        typer.Argument(metavar="VERDICT", help="normal, fault, repaired or undo."),
    ],
    everywhere: Annotated[bool, typer.Option("--everywhere", help="It is normal on every asset.")] = False,
    asset: Annotated[str | None, typer.Option(metavar="NAME", help="The asset whose episode it is.")] = None,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who says so.")] = "",
    note: Annotated[
        str,
        typer.Option(metavar="TEXT", help="What was found. It is quoted when another asset shows the like."),
    ] = "",
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Answer in the state of `score` or `watch`, not on Kafka."),
    ] = None,
    bootstrap_servers: BootstrapServers = None,
    input_topic: InputTopic = None,
    group: ConsumerGroup = None,
    config: Config = None,
) -> None:
    """Say that an episode was normal, is a fault, or has been repaired; or take that back."""
    given = None if answer == "undo" else answer
    if everywhere and given not in ("normal", None):
        raise UserError(f"only the verdict normal can hold --everywhere, not {given}")
    for flag, text in (("--by", by), ("--note", note)):
        if text and given is None:
            raise UserError(f"undo takes a verdict back with its name and note, so it has no {flag}")
        if len(text) > _LONGEST_TEXT:
            raise UserError(f"{flag} has {len(text):,} characters, and may have {_LONGEST_TEXT:,}")
        if text.encode(errors="replace").decode() != text:
            raise UserError(f"{flag} is not valid text; check the terminal's encoding")

    from ..watch.store import is_store, located

    is_watched = state is not None and is_store(state)
    if (asset or (state and not is_watched)) and not episode.isdecimal():
        raise UserError(f"with --state or --asset, give the episode's number and not {episode!r}")
    if state and is_watched:
        from ..watch import models

        owner, applied = (
            models.give_verdict(located(state), episode, asset, given, everywhere, by, note),
            False,
        )
    elif state:
        owner, applied = _in_file(state, asset, int(episode), given, everywhere, by, note), True
    else:
        from ..kafka.commands.verdict import give_verdict

        settings = group_settings(config, bootstrap_servers, input_topic, group)
        owner, applied = give_verdict(settings, episode, asset, given, everywhere, by, note)
    said = (
        f"is {'a fault' if given == 'fault' else given}{' on every asset' * everywhere}"
        if given
        else "has no verdict"
    )
    who = "`watch` applies it before it scores" if is_watched else "workers apply it before they score"
    later = "" if applied else f" That is stored; {who} again."
    typer.echo(printable(f"Episode {episode} of {owner} {said}.{later}"))


def _in_file(
    path: Path, asset: str | None, number: int, given: "Answer | None", everywhere: bool, by: str, note: str
) -> str:
    from stream_damex import profile

    from ..files.saved import SavedRun

    saved = SavedRun.read(path)
    fleet = saved.fleet
    saved.remember(event for key in fleet for event in fleet.open_episodes(key))
    shared = profile.shared_verdicts(fleet)
    known = [*(event for recent in saved.episodes.values() for event in recent.values()), *shared]
    found = {str(e.asset): e for e in known if e.episode == number and asset in (None, str(e.asset))}
    if not found:
        whose = f" of {asset!r}" if asset else ""
        raise UserError(f"{path} has no recent episode {number}{whose}; see the episode column of the scores")
    if len(found) > 1:
        raise UserError(f"{listing(found)} each have an episode {number}; say which with --asset")
    [(name, event)] = found.items()
    if any((each.asset, each.episode) == (event.asset, number) for each in shared):
        fleet.answer(event, None, everywhere=True)
    if event.asset in profile.keys_by_asset(fleet) or (everywhere and given):
        saved.remember(fleet.answer(event, given, everywhere and given is not None, by=by, note=note))
    elif given:
        raise UserError(f"{path} no longer has a model of {name!r}")
    saved.write(path)
    return name
