import numpy as np
import pytest
from support.lines import TIMES, Circle, Plane, V, by_midpoint, ricker, shoot, snr, stack
from support.shell import run

import crs_tools as crs

X = np.arange(300, 1901, 12.5)
PLANE, POINT = Plane(850, 15), Circle(1100, 400)
WAYS = ["map", "kirchhoff", "prestack"]


@pytest.fixture(scope="module")
def images():
    line = shoot([PLANE, POINT], 0.05, by_midpoint(X, np.arange(50, 601, 50.0)))
    attrs = stack(line, events=2)
    return {
        "map": crs.migrate(attrs, method="map"), "kirchhoff": crs.migrate(attrs), "prestack": crs.migrate(attrs, line)
    }  # fmt: skip


@pytest.mark.parametrize("way", WAYS)
def test_a_diffraction_collapses_to_its_apex(images, way):
    energy = images[way][0].samples[:, 60:150] ** 2
    column, sample = np.unravel_index(energy.argmax(), energy.shape)
    assert X[column] == 1100 and abs(60 + sample - 100) <= 2  # 0.4 s
    assert energy[np.abs(X - 1100) <= 50].sum() > 0.8 * energy.sum()


@pytest.mark.parametrize("way", WAYS)
def test_a_plane_steepens_and_keeps_its_amplitude_and_phase(images, way):
    lit = (X > 550) & (X < 1200)
    vertical = 2 * (850 + (X[lit] - 1000) * np.tan(np.radians(15))) / V
    true = ricker((TIMES - vertical[:, None]) * np.cos(np.radians(15)))
    assert snr(images[way][0].samples[lit, 160:], true[:, 160:]) > 13


def test_the_migration_velocity_is_the_mediums(images):
    image, velocity = (section.samples for section in images["kirchhoff"])
    assert velocity[np.abs(image) > 0.7] == pytest.approx(V, rel=0.02)
    assert velocity == pytest.approx(V, rel=0.06)  # filled in, where there is nothing to image


def test_a_coarse_flat_event_leaves_no_alias_noise_above_it():
    x = np.arange(0, 4001, 50.0)
    attrs = stack(shoot([Plane(1000)], 0, by_midpoint(x)), aperture=150)
    image = crs.migrate(attrs)[0].samples[30:50]
    assert np.abs(image[:, 100:225]).max() < 0.08 * np.abs(image).max()


def test_velocities_are_saved(saved, small_attrs):
    run("crs-migrate velocity=v.sgy out=image.su < zo.su")
    assert np.array_equal(crs.read("v.sgy").samples, crs.migrate(small_attrs)[1].samples)
