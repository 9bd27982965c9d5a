"""Every benchmark, as one table."""

import aralia
import cluster
import design
import diff
import editor
import growth
import loops
import markov
import plant
import reports
import scale
import simulation
import studies
from harness import main

if __name__ == "__main__":
    main(
        aralia.rows,
        diff.rows,
        markov.rows,
        scale.rows,
        simulation.rows,
        plant.rows,
        studies.rows,
        growth.rows,
        loops.rows,
        design.rows,
        reports.rows,
        editor.rows,
        cluster.rows,
    )
