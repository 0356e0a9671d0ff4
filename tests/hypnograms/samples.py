"""One short night, which crosses midnight, as each program writes it."""

from datetime import datetime, timedelta
from itertools import groupby

import edfio

STAGES = ["W"] * 3 + ["N1"] + ["N2"] * 30 + ["N3"] * 4 + ["?", "N2", "REM", "REM", "W"]
START = datetime(2020, 3, 9, 23, 58, 30)


def runs():
    onset = 0
    for stage, epochs in groupby(STAGES):
        duration = 30 * len(list(epochs))
        yield onset, duration, stage
        onset += duration


def spelled(names):
    """The night's stages in a program's own words, given for W, N1, N2, N3, REM and "?"."""
    return dict(zip(["W", "N1", "N2", "N3", "REM", "?"], names.split(","), strict=True))


def epochs(template, names="W,N1,N2,N3,REM,?"):
    return "".join(
        template.format(
            stage=spelled(names)[stage],
            index=i,
            number=i + 1,
            onset=30 * i,
            end=30 * i + 30,
            at=START + timedelta(seconds=30 * i),
            until=START + timedelta(seconds=30 * i + 30),
        )
        for i, stage in enumerate(STAGES)
    )


def stretches(template, names="W,N1,N2,N3,REM,?"):
    return "".join(
        template.format(stage=spelled(names)[stage], onset=at, duration=length, end=at + length)
        for at, length, stage in runs()
    )


TEXTS = {
    "labels.txt": epochs("{stage}\n"),
    "heading.txt": "[HypnogramAASM]\n" + epochs("{stage}\n", "Wake,Stage 1,S2,NREM4,R,Artefact"),
    "rechtschaffen.txt": epochs("{stage}\n", "W,1,2,4,R,MT"),
    "polyman.txt": "Date, Time, Recording onset, Duration, Annotation, Linked channel\n"
    "09.03.20, 23.58.42, 12, 0, Lights off, EEG F4-A1\n"
    + epochs("{at:%d.%m.%y, %H.%M.%S}, {onset}, 30, Sleep stage {stage},\n", "W,N1,N2,N3,R,?"),
    "alice.csv": " Epoch Number ,Start Time ,Sleep Stage\n"
    + epochs("{number},{at:%I:%M:%S %p},{stage}\n", "WK,N1,N2,N3,REM,NS"),
    "yasa.csv": "Epoch,Stage\n" + epochs("{index},{stage}\n", "WAKE,N1,N2,N3,REM,UNS"),
    "yasa-events.csv": "epoch,onset,duration,value,description\n"
    + epochs("{index},{onset}.0,30.0,{stage}\n", "0;WAKE,1;N1,2;N2,3;N3,4;REM,-2;UNS").replace(
        ";", ","
    ),
    "yasa-old.csv": "Stage,Confidence\n" + epochs("{stage},0.75\n", "W,N1,N2,N3,R,?"),
    "remlogic.txt": "RemLogic Event Export\nPatient:\tDoe, Jané\nRecording Date:\t09/03/2020\n\n"
    "Events Included:\nMCAP-A1\nSLEEP-S0\nSLEEP-S2\n\n"
    "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]\tLocation\n"
    "S3\tLeft\t23:58:41\tMCAP-A1\t6\tEEG-C4-A1\n"
    + epochs("{stage}\tLeft\t{at:%H:%M:%S}\tSLEEP-{stage}\t30\tROC-LOC\n", "S0,S1,S2,S4,REM,MT"),
    "domino.txt": "Signal ID: SchlafProfil\\profil\nStart Time: 09/03/2020 23:58:30\nUnit:\n"
    "Signal Type: Discret\nEvents list: N4,N3,N2,N1,REM,Wake,Movement\nRate: 30 s\n\n"
    + epochs("{at:%H:%M:%S},000; {stage}\n", "Wake,N1,N2,N3,REM,A"),
    "domino-dated.txt": "Signal ID: SchlafProfil\\profil\nRate: 30 s\n\n"
    + epochs("{at:%d.%m.%Y %H:%M:%S},000; {stage}\n", "Wach,Stadium 1,N2,N3,Rem,Artefakt"),
    "nox.csv": "Heure de début,Heure de fin,Événement,Durée,\n[],[],[],[s],\n"
    "09/03/2020 23:58:10,09/03/2020 23:58:10,Début de l'analyse,0,\n"
    "09/03/2020 23:58:41,09/03/2020 23:58:50,Micro-éveil,9.333,\n"
    + epochs(
        "{at:%d/%m/%Y %H:%M:%S},{until:%d/%m/%Y %H:%M:%S},{stage},30,\n",
        "Éveil,N1,N2,N3,REM,Artefact",
    ),
    "iso.csv": "start,stage\n" + epochs("{at:%Y-%m-%dT%H:%M:%S},{stage}\n"),
    "luna.annot": "# W\n# N1\nclass\tinstance\tchannel\tstart\tstop\tmeta\n"
    "arousal\t.\tC3\t41.500\t47.000\t.\n" + stretches("{stage}\t.\t.\t{onset}.000\t{end}.000\t.\n"),
    "luna-plus.annot": stretches("{stage}\t.\t{onset}\t+{duration}\n"),
    "luna-dots.annot": epochs("{stage}\t{at:%H:%M:%S}\t...\n"),
    "luna-stops.annot": stretches("{stage}\t{onset}\t{end}\n"),
    "luna-elapsed.annot": "".join(
        f"{stage} . . 0+00:{at // 60:02}:{at % 60:02} +{length} .\n" for at, length, stage in runs()
    ),
    "luna-epochs.annot": epochs("{stage}\t.\t.\te:{number}\te:{number}\t.\n"),
    "anphy.txt": epochs("{stage}\t{onset}\t30\n", "W,N1,N2,N3,R,L"),
    "utime.ids": stretches("{onset},{duration},{stage}\n", "W,N1,N2,N3,REM,UNKNOWN"),
    "bids_events.tsv": "onset\tduration\ttrial_type\n12.5\tn/a\tlights_off\n"
    + stretches(
        "{onset}\t{duration}\t{stage}\n", "sleep_wake,sleep_N1,sleep_N2,sleep_N3,sleep_REM,n/a"
    ),
    "elan.hyp": f"time_base 10.000000\nsampling_period 0.004000\nepoch_nb {3 * len(STAGES)}\n"
    "epoch_list\n" + epochs("{stage}\n" * 3, "0,1,2,4,5,-1"),
    "visbrain.txt": f"*Duration_sec\t{30.0 * len(STAGES)}\n*Datafile\tUnspecified\n"
    + stretches("{stage}\t{end}.0\n", "Wake,N1,N2,N3,REM,Art"),
    "profusion.xml": "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEvents/><SleepStages>\n"
    + epochs("<SleepStage>{stage}</SleepStage>\n", "0,1,2,4,5,9")
    + "</SleepStages></CMPStudyConfig>\n",
    "nsrr.xml": '<?xml version="1.0" encoding="UTF-8"?>\n<PSGAnnotation><EpochLength>30'
    "</EpochLength><ScoredEvents><ScoredEvent><EventType/><EventConcept>Recording Start Time"
    "</EventConcept><Start>0</Start><Duration>1290.0</Duration><ClockTime>00.00.00 23.58.30"
    "</ClockTime></ScoredEvent>\n"
    + stretches(
        "<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>{stage}</EventConcept>"
        "<Start>{onset}.0</Start><Duration>{duration}.0</Duration></ScoredEvent>\n",
        "Wake|0,Stage 1 sleep|1,Stage 2 sleep|2,Stage 4 sleep|4,REM sleep|5,Unscored|9",
    )
    + "</ScoredEvents></PSGAnnotation>\n",
    "wonambi.xml": '<annotations version="5"><dataset><start_time>2020-03-09T23:58:30</start_time>'
    '</dataset><rater name="r1"><stages>\n'
    + epochs(
        "<epoch><epoch_start>{onset}</epoch_start><epoch_end>{end}</epoch_end>"
        "<stage>{stage}</stage><quality>Good</quality></epoch>\n",
        "Wake,NREM1,NREM2,NREM3,REM,Undefined",
    )
    + "</stages></rater></annotations>\n",
}


def edf_bytes(annotations, signals=(), start=START):
    """An EDF+ file by edfio, with annotations given as (onset, duration, text)."""
    return edfio.Edf(
        list(signals),
        patient=edfio.Patient(name="Jane_Doe"),
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(*annotation) for annotation in annotations],
    ).to_bytes()


_WORDS = spelled("W,1,2,4,R,?")
ANNOTATIONS = [(12.5, None, "Lights off"), (40, 3, "Movement")] + [
    (onset, duration, f"Sleep stage {_WORDS[stage]}") for onset, duration, stage in runs()
]
