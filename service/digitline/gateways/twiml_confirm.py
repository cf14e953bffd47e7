"""The call flow of `confirm=1`: ask, read back, hear yes or no, and ask again after a no.

Each stream stores its result under an id of its own, and the refused numbers are kept in the store.
So no number is in a URL, and the call's own id and the webhook get only the outcome.
"""

from digitline.calls.manager import CallManager
from digitline.calls.refusals import StoreError, describe
from digitline.calls.store import Record
from digitline.gateways.twilio import STEP_PARAMETER, step_id
from digitline.gateways.twiml_script import FAILED, NOT_HEARD, Script, read_back
from digitline.result import Result

# The model is named, since one that was chosen for its digits may not know these words.
YES_OR_NO = {"format": "yes-no", "model": "default"}

_YES, _NO = "1", "2"
_HOW_TO_ANSWER = "Say yes or press 1, or say no or press 2."
_REFUSALS_KEPT = 900.0  # seconds: longer than a try takes
_NOT_CONFIRMED = Result("", "no-match", 0.0, reason="not confirmed").to_dict()


class Confirmation:
    """Writes the next step of one call's flow into its script."""

    def __init__(self, manager: CallManager, call_id: str, script: Script) -> None:
        self._manager, self._call_id = manager, call_id
        self._script, self._flow = script, script.flow

    async def next_step(self) -> None:
        try:
            if self._flow.tried:
                await self._go_on()
            else:
                await self._manager.records.expect(self._call_id)
                self._ask()
        except StoreError as error:  # an HTTP error would drop the call
            await self._conclude({"error": describe(error)})

    async def _go_on(self) -> None:
        flow = self._flow
        number = await self._outcome(checked=0)
        digits = number.get("digits")
        options = await self._manager.registered_options(self._id(flow.tried, 0))
        refused: list[str] = options.get("exclude", [])
        if not digits:
            await self._try_again(NOT_HEARD, refused, number or _NOT_CONFIRMED)
        elif not flow.checked:
            self._check(f"{read_back(digits)} Is that right?")
        elif (answer := (await self._outcome(flow.checked)).get("digits")) == _YES:
            await self._conclude(number)
        elif answer == _NO:
            await self._try_again("Sorry about that.", [*refused, digits], _NOT_CONFIRMED)
        elif flow.checked < flow.tries:
            self._check("Sorry, was that number right?")
        else:
            await self._conclude(_NOT_CONFIRMED)

    async def _try_again(self, apology: str, refused: list[str], otherwise: Record) -> None:
        if self._flow.tried >= self._flow.tries:
            await self._conclude(otherwise)
            return
        if refused:
            next_id = self._id(self._flow.tried + 1, 0)
            await self._manager.register_options(next_id, {"exclude": refused}, _REFUSALS_KEPT)
        self._script.say(apology)
        self._ask()

    def _ask(self) -> None:
        self._script.say(self._flow.prompt)
        self._listen(self._flow.options, self._flow.tried + 1, 0)

    def _check(self, question: str) -> None:
        self._script.say(f"{question} {_HOW_TO_ANSWER}")
        patience = {"no_input_timeout": self._flow.options["no_input_timeout"]}
        self._listen(YES_OR_NO | patience, self._flow.tried, self._flow.checked + 1)

    def _listen(self, options: dict[str, str], tried: int, checked: int) -> None:
        step = {STEP_PARAMETER: self._step(tried, checked)}
        self._script.listen(options | step, flow=self._flow.name, tried=tried, checked=checked)

    async def _conclude(self, outcome: Record) -> None:
        await self._manager.publish(self._call_id, outcome)
        self._script.conclude("Thank you. Goodbye." if outcome.get("digits") else FAILED)

    async def _outcome(self, checked: int) -> Record:
        """What came of a stream of this try; empty if it never connected or has not ended."""
        record = await self._manager.records.read(self._id(self._flow.tried, checked)) or {}
        return {name: value for name, value in record.items() if name not in ("call_id", "worker")}

    def _id(self, tried: int, checked: int) -> str:
        return step_id(self._call_id, self._step(tried, checked))

    def _step(self, tried: int, checked: int) -> str:
        return f"{self._flow.name}-{tried}-{checked}"
