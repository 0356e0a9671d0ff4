"""The definition of `anymontage`."""

from sleepzoo import Channel, NamedModel, Preprocessing, Recipe, Weights

ANYMONTAGE = NamedModel(
    name="anymontage",
    description="The default: any one EEG derivation, with EOG and chin EMG if they are there",
    spec="spectral_cnn > baseline(window=80) > attention"
    " > bilstm(over=epochs, window=40, stride=10) > linear",
    channels=(
        Channel("eeg"),
        Channel("eog", optional=True),
        Channel("emg", optional=True, preprocessing=Preprocessing(highpass=10, lowpass=None)),
    ),
    derivations=3,
    weights=(Weights("sim"),),
    recipe=Recipe(
        learning_rate=3e-3,
        weight_decay=0.05,
        clip_norm=1,
        sequence_length=80,
        crop_probability=0.3,
        channel_dropout=0.6,
    ),
)
