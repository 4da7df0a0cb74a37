"""The training loop: stages of Adam with cosine decay, validation, and checkpoints."""

from __future__ import annotations

import json
import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch.optim import Optimizer
from tqdm import tqdm

from neuralfec.errors import ConfigError, NeuralFecError, NeuralFecWarning
from neuralfec.neural.card import ModelCard
from neuralfec.neural.models import save_model
from neuralfec.neural.precision import cpu_emulates, torch_type
from neuralfec.neural.training.checkpoint import Checkpoint, OptimiserState, Progress
from neuralfec.neural.training.files import RunFiles
from neuralfec.neural.training.holdout import Comparison
from neuralfec.neural.training.processes import Processes, join_processes
from neuralfec.neural.training.recipe import STAGE_KEYS, Recipe, Stage
from neuralfec.neural.training.report import format_scores, plot_progress
from neuralfec.neural.training.task import Score, Source
from neuralfec.options import check_keys
from neuralfec.registry.architectures import task_class

_LOSS_POINTS = 400


def train(
    recipe: Recipe, directory: str | Path = ".", *, restart: bool = False, quiet: bool = False
) -> Path | None:
    """Train `recipe`, write NAME.safetensors and NAME.loss.png, and return the model's path.

    NAME.checkpoint is kept in `directory` while the run lasts, and a later call goes on from it
    unless `restart` is set. Each step's batch depends only on the seed, the step and the rank, so
    a resumed run ends with the weights of an unbroken one. Under `torchrun`, ranks other than 0
    return None.

    A run on recordings holds frames out, and writes the starting model unless it is beaten there.
    """
    with join_processes(recipe.device) as processes:
        run = _Run(recipe, Path(directory).expanduser(), processes, quiet)
        try:
            return run.finish(restart)
        except KeyboardInterrupt:
            done = f"{run.progress.step} of {run.total} steps are done"
            raise KeyboardInterrupt(
                f"{done}; the next run goes on from {run.saved_step}."
            ) from None


class _Run:
    """One run of a recipe. Building it checks every stage, so that none fails hours later."""

    def __init__(self, recipe: Recipe, directory: Path, processes: Processes, quiet: bool) -> None:
        self.recipe, self.processes = recipe, processes
        self.leads = processes.rank == 0
        self.quiet = quiet or not self.leads
        self.task = task_class(recipe.architecture)(recipe, processes.device)
        torch.manual_seed(recipe.seed)
        self.network = self.task.build().to(processes.device)
        self.groups = self.task.parameter_groups(self.network)
        _respell("validation", recipe.validation, (*self.task.validation_keys, "every"))
        for stage in recipe.stages:
            _respell("stage", stage.options, (*STAGE_KEYS, *self.task.stage_keys))
            _respell("learning_rate", stage.learning_rate, (*self.groups, "default"))
        self.files = RunFiles(recipe, directory, self.task.recording_files())
        self.sources = [self.task.source(stage) for stage in recipe.stages]
        self.total = sum(stage.steps for stage in recipe.stages)
        self.device_type = torch.device(processes.device).type
        if self.leads and self.device_type == "cpu":
            _warn_if_emulated(recipe.precision)
        self.scaler = torch.amp.GradScaler(self.device_type, enabled=recipe.precision == "fp16")
        self.progress = Progress(json.loads(json.dumps(recipe.document, default=str)))
        self.saved_step = 0
        tunes = self.leads and self.task.recording_files()
        self.comparison = Comparison(self.task, self.network) if tunes else None
        self.recent_losses: list[float] = []
        self.clocks = (time.process_time(), time.monotonic())

    def finish(self, restart: bool) -> Path | None:
        """Do the steps that remain and write the results."""
        self.files.model.parent.mkdir(parents=True, exist_ok=True)
        state = {} if restart else self._resume()
        if self.progress.step == 0:
            self._validate()
        first = 0
        for stage, source in zip(self.recipe.stages, self.sources, strict=True):
            if self.progress.step < first + stage.steps:
                done = self.progress.step - first
                self._run_stage(stage, source, done, state if done else {})
            first += stage.steps
        return self._write_results() if self.leads else None

    def _resume(self) -> OptimiserState:
        found = self.leads and self.files.checkpoint.exists()
        loaded = Checkpoint.load(self.files.checkpoint) if found else None
        checkpoint = cast("Checkpoint | None", self.processes.from_first(loaded))
        if checkpoint is None:
            return {}
        if _what_is_trained(checkpoint.progress) != _what_is_trained(self.progress):
            raise ConfigError(
                f"{self.files.checkpoint} comes from a different recipe; "
                "use --restart to discard it, or another --out"
            )
        self.network.load_state_dict(checkpoint.network)
        if checkpoint.progress.scaler:
            self.scaler.load_state_dict(checkpoint.progress.scaler)
        self.progress, self.saved_step = checkpoint.progress, checkpoint.progress.step
        self._say(f"resuming from {self.files.checkpoint} at step {self.progress.step}")
        return checkpoint.optimiser

    def _run_stage(self, stage: Stage, source: Source, done: int, state: OptimiserState) -> None:
        groups = [{"params": group} for group in self.groups.values()]
        optimiser = self.task.optimiser(groups, stage)
        optimiser.load_state_dict({**optimiser.state_dict(), "state": state})
        every = self.recipe.validate_every
        steps = range(done, stage.steps)
        with tqdm(steps, stage.name, stage.steps, initial=done, disable=self.quiet) as bar:
            for step in bar:
                loss = self._step(stage, source, step, optimiser)
                bar.set_postfix_str(f"loss {loss:.4g}", refresh=False)
                self._record(loss)
                if step + 1 == stage.steps or (every and self.progress.step % every == 0):
                    self._validate()
                if time.monotonic() - self.clocks[1] >= self.recipe.checkpoint_seconds:
                    self._save_checkpoint(optimiser)

    def _step(self, stage: Stage, source: Source, step: int, optimiser: Optimizer) -> float:
        rng = np.random.default_rng([self.recipe.seed, self.processes.rank, self.progress.step, 1])
        torch.manual_seed(int(rng.integers(2**63)))
        batch = source.draw(self.processes.share(stage.batch), rng)
        trained = self._select_parameters(stage, step, optimiser)
        mixed = self.recipe.precision != "fp32"
        self.network.train().zero_grad()
        with torch.autocast(self.device_type, torch_type(self.recipe.precision), enabled=mixed):
            loss = self.task.loss(self.network, batch, stage, step)
        with _without_denormals():
            torch.autograd.backward(self.scaler.scale(loss), inputs=trained)
        loss = loss.detach()
        self.processes.average([loss, *(p.grad for p in trained if p.grad is not None)])
        if not math.isfinite(loss.item()):
            raise NeuralFecError(
                f"the loss is {loss.item()} at step {step} of {stage.name}; lower learning_rate"
            )
        if stage.clip_gradient:
            self.scaler.unscale_(optimiser)
            torch.nn.utils.clip_grad_norm_(trained, stage.clip_gradient)
        self.scaler.step(optimiser)
        self.scaler.update()
        return loss.item()

    def _select_parameters(
        self, stage: Stage, step: int, optimiser: Optimizer
    ) -> list[torch.nn.Parameter]:
        """Set each group's learning rate, and return the parameters that this step updates."""
        active = self.task.trained_groups(stage, step)
        trained: list[torch.nn.Parameter] = []
        for name, group in zip(self.groups, optimiser.param_groups, strict=True):
            group["lr"] = stage.rate(name, step)
            if group["lr"] > 0 and (active is None or name in active):
                trained += [parameter for parameter in group["params"] if parameter.requires_grad]
        if not trained:
            raise ConfigError(
                f"learning_rate leaves nothing to train in step {step} of {stage.name}"
            )
        return trained

    def _record(self, loss: float) -> None:
        self.progress.step += 1
        self.recent_losses.append(loss)
        if len(self.recent_losses) * _LOSS_POINTS >= self.total:
            self.progress.losses.append((self.progress.step, float(np.mean(self.recent_losses))))
            self.recent_losses.clear()

    def _validate(self) -> None:
        if not self.leads:
            return
        with torch.no_grad():
            scores = self.task.validate(self.network.eval())
        if scores:
            self.progress.validations.append((self.progress.step, scores))
            self._say(f"validation at step {self.progress.step}\n{format_scores(scores)}")

    def _count_time(self) -> None:
        now = (time.process_time(), time.monotonic())
        self.progress.cpu_seconds += (now[0] - self.clocks[0]) * self.processes.count
        self.progress.wall_seconds += now[1] - self.clocks[1]
        self.clocks = now

    def _save_checkpoint(self, optimiser: Optimizer) -> None:
        self._count_time()
        if self.leads:
            self.progress.scaler = self.scaler.state_dict()
            state = optimiser.state_dict()["state"]
            Checkpoint(self.progress, self.network.state_dict(), state).save(self.files.checkpoint)
        self.saved_step = self.progress.step

    def _write_results(self) -> Path:
        self._count_time()
        scores = self.progress.validations[-1][1] if self.progress.validations else []
        if self.comparison:
            verdict = self.comparison.keep_better(self.network)
            if not verdict.tuned_wins:
                warnings.warn(verdict.warning, NeuralFecWarning, stacklevel=2)
                scores = self.progress.validations[0][1] if scores else []
            scores = [*scores, *verdict.scores()]
        save_model(self.files.model, self._card(scores), self.network.weights())
        plot_progress(self.progress, self.recipe, self.files.plot)
        self.files.checkpoint.unlink(missing_ok=True)
        return self.files.model

    def _card(self, scores: list[Score]) -> ModelCard:
        return ModelCard(
            name=self.recipe.name,
            architecture=self.recipe.architecture,
            code=self.task.code_signature(),
            network=self.network.config,
            initialisation=self.recipe.start,
            recipe=self.progress.recipe,
            seed=self.recipe.seed,
            compute={
                "steps": self.progress.step,
                "cpu_seconds": round(self.progress.cpu_seconds, 1),
                "wall_seconds": round(self.progress.wall_seconds, 1),
                "device": self.device_type,
                "precision": self.recipe.precision,
                "processes": self.processes.count,
            },
            scores=scores,
        )

    def _say(self, text: str) -> None:
        if not self.quiet:
            tqdm.write(text, file=sys.stderr)


@contextmanager
def _without_denormals() -> Iterator[None]:
    """Shut gates give denormal gradients, which a CPU can take many times longer over."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def _warn_if_emulated(precision: str) -> None:
    if precision != "fp32" and cpu_emulates(precision):
        message = f"this CPU has no {precision} instructions, so precision=fp32 is far faster on it"
        warnings.warn(message, NeuralFecWarning, stacklevel=2)


def _respell(what: str, options: dict[str, Any], allowed: tuple[str, ...]) -> None:
    """Refuse unknown keys, and spell the others as the task does."""
    checked = check_keys(what, options, allowed)
    options.clear()
    options.update(checked)


def _what_is_trained(progress: Progress) -> dict[str, Any]:
    """The recipe, less the keys that may change when a run is resumed."""
    free = ("device", "precision", "checkpoint_seconds")
    return {key: value for key, value in progress.recipe.items() if key not in free}
