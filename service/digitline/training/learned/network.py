"""The network in PyTorch, and its export to the integer layers that recognition runs."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from digitline.errors import ModelError
from digitline.features.learned import FEATURES, Layer
from digitline.training.learned import lexicon

WIDTH = 192
# Each hidden layer has three taps: (their spacing in steps of two frames, which one is "now").
_LAYERS = ((1, 1), (1, 1), (1, 1), (1, 1), (2, 1), (2, 2), (3, 2), (4, 2))
LOOK_AHEAD = 2 * sum(dilation * (2 - now) for dilation, now in _LAYERS)  # frames
HISTORY = 2 * sum(2 * dilation for dilation, _ in _LAYERS)  # frames that one output depends on
_DROPOUT = 0.1
_TRAINED_NORM = 1.8  # of a row of weights, which with the learning rate sets how fast it turns
_INPUT_CENTRE, _INPUT_SPREAD = 72.0, 28.0


class Network(nn.Module):  # type: ignore[misc]
    """Residual dilated convolutions. A word state's output adds to that of its parent phone."""

    def __init__(self) -> None:
        super().__init__()
        sizes = [2 * FEATURES] + [WIDTH] * (len(_LAYERS) - 1)
        self.weights = nn.ParameterList(torch.randn(WIDTH, 3 * n) / (3 * n) ** 0.5 for n in sizes)
        self.norms = nn.ModuleList(nn.BatchNorm1d(WIDTH, momentum=0.02) for _ in _LAYERS)
        self.output = nn.Parameter(torch.zeros(2, len(lexicon.CLASSES), WIDTH + 1))
        ties = torch.from_numpy(lexicon.references(back_off=1.0))
        self.register_buffer("ties", ties, persistent=False)
        # Features are centred where there is audio, which their last column tells.
        centring = torch.eye(FEATURES)
        centring[-1, :-1] = -_INPUT_CENTRE / 127
        centring[-1, -1] = _INPUT_SPREAD / 127
        self.register_buffer("centring", centring / _INPUT_SPREAD, persistent=False)
        # Drawing a dropout mask costs more than a layer, so masks are windows on one long one.
        kept = (torch.rand(1 << 21) >= _DROPOUT) / (1 - _DROPOUT)
        self.register_buffer("kept", kept.to(_PRECISION), persistent=False)

    def hidden(self, features: Tensor) -> list[Tensor]:
        """Each layer's output [step, WIDTH] for features [frame, FEATURES] that follow zeros."""
        frames = functional.pad(features.float(), (0, 0, HISTORY, 0)) @ self.centring
        x = frames.view(-1, 2 * FEATURES).to(_PRECISION)
        outputs: list[Tensor] = []
        for (dilation, now), weight, norm in zip(_LAYERS, self.weights, self.norms, strict=True):
            kernel = weight.to(_PRECISION).view(WIDTH, 1, 3, -1).permute(0, 3, 1, 2)
            image = x.view(1, 1, len(x), -1).permute(0, 3, 1, 2)  # channels last, so no copy
            y = functional.conv2d(image, kernel, dilation=(1, dilation))
            y = norm(y.permute(0, 2, 3, 1).reshape(-1, WIDTH)).relu()
            if self.training:
                start = int(torch.randint(len(self.kept) - y.numel(), ()))
                y = y * self.kept[start : start + y.numel()].view_as(y)
            x = y + x[now * dilation :][: len(y)] if outputs else y
            outputs.append(x)
        return outputs

    def forward(self, features: Tensor) -> Tensor:
        """Log posteriors [frame, class] for all but the last LOOK_AHEAD frames."""
        output = self._tied_output().to(_PRECISION)
        logits = functional.linear(self.hidden(features)[-1], output[:, :-1], output[:, -1])
        return logits.view(len(features), -1)[LOOK_AHEAD:].log_softmax(1, dtype=torch.float32)

    def _tied_output(self) -> Tensor:
        return (self.ties @ self.output).view(-1, WIDTH + 1)

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def export(self, features: Tensor) -> tuple[Layer, ...]:
        """Integer layers, each activation scaled so that on `features` it nearly fills 7 bits."""
        was_training = self.training
        self.eval()
        outputs = self.hidden(features)
        self.train(was_training)
        layers, unit = [], torch.ones(2 * FEATURES)  # what one integer step of the input is worth
        for index, ((dilation, now), norm) in enumerate(zip(_LAYERS, self.norms, strict=True)):
            weight = self.weights[index].view(WIDTH, 3, -1)
            if index == 0:
                weight = (weight.view(WIDTH, 6, FEATURES) @ self.centring.T).view(WIDTH, 3, -1)
            step = outputs[index].float().topk(4, dim=0).values[-1].clamp(min=0.1) / 127
            gain = norm.weight / (norm.running_var + norm.eps).sqrt()
            bias = (norm.bias - gain * norm.running_mean) / step
            carry = unit / step if index else torch.zeros(WIDTH)
            weight = weight * unit * (gain / step)[:, None, None]
            layers.append(_layer(weight, bias, carry, dilation, now if index else -1))
            unit = step
        output = self._tied_output()
        weight = (output[:, :-1] * unit)[:, None]
        return (*layers, _layer(weight, output[:, -1], torch.zeros(len(output)), 1, -1))

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def adopt(self, layers: Sequence[Layer], features: Tensor) -> None:
        """The inverse of `export`: take on these layers' function, to train it further."""
        shapes = [(layer.weights.shape[0], layer.dilation) for layer in layers[:-1]]
        if shapes != [(WIDTH, dilation) for dilation, _ in _LAYERS]:
            raise ModelError(
                "this model's network has another shape, and cannot be trained further"
            )
        self.eval()
        unit = torch.ones(2 * FEATURES)
        for index, (layer, norm) in enumerate(zip(layers[:-1], self.norms, strict=True)):
            step = unit / torch.tensor(layer.carry) if index else torch.full((WIDTH,), 0.03)
            weight = _weights(layer) * step[:, None, None] / unit
            if index == 0:
                weight = weight.view(WIDTH, 6, FEATURES) @ self.centring.T.inverse()
            gain = weight.reshape(WIDTH, -1).norm(dim=1) / _TRAINED_NORM + 1e-12
            self.weights[index].copy_(weight.reshape(WIDTH, -1) / gain[:, None])
            # The norm must give gain * y + bias once it takes y's own mean and variance.
            inputs: list[Tensor] = []
            with norm.register_forward_pre_hook(lambda _, y, seen=inputs: seen.extend(y)):
                self.hidden(features)
            variance, mean = torch.var_mean(inputs[0].float(), dim=0)
            norm.running_mean, norm.running_var = mean, variance
            norm.weight.copy_(gain * (variance + norm.eps).sqrt())
            norm.bias.copy_(torch.tensor(layer.bias) * step + gain * mean)
            unit = step
        tied = torch.column_stack(
            (_weights(layers[-1])[:, 0] / unit, torch.tensor(layers[-1].bias))
        )
        self.output.copy_(self.ties.inverse() @ tied.view(self.output.shape))
        self.train()


def _weights(layer: Layer) -> Tensor:
    return torch.tensor(layer.weights * layer.scale[:, None, None])


def _layer(weight: Tensor, bias: Tensor, carry: Tensor, dilation: int, carry_tap: int) -> Layer:
    scale = weight.abs().amax(dim=(1, 2)).clamp(min=1e-12) / 127
    integers = (weight / scale[:, None, None]).round().numpy().astype(np.int8)
    return Layer(integers, scale.numpy(), bias.numpy().copy(), carry.numpy(), dilation, carry_tap)


# Several times quicker where the processor has it, and far slower where it must be emulated.
_PRECISION = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
