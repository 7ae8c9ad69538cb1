"""Walls' tables, titled as people and programs title them. Each is written from one known wall."""

import numpy as np
import pytest
from scipy.integrate import quad

from wavepod.errors import InputError
from wavepod.system.filters.walls import read_wall

RHO_C = 411.6
F = np.array([50.0, 100, 400, 1600])
Z = 600 + 1j * (0.3 * F - 3e5 / F)
R = (Z - RHO_C) / (Z + RHO_C)
COLUMNS = {"f": F, "kHz": F / 1000, "omega": 2 * np.pi * F, "alpha": 1 - abs(R) ** 2, "index": np.arange(4)}
COLUMNS |= {"dB": 20 * np.log10(abs(R)), "-im": -Z.imag}
for name, values in {
    "": Z,
    "k": Z / 1e3,
    "M": Z / 1e6,
    "cgs": Z / 10,
    "n": Z / RHO_C,
    "b": RHO_C / Z,
    "y": 1 / Z,
    "r": R,
}.items():
    parts = {"re": values.real, "im": values.imag, "abs": abs(values), "rad": np.angle(values), "all": values}
    COLUMNS |= {name + part: each for part, each in (parts | {"deg": np.angle(values, deg=True)}).items()}


def wall_of(tmp_path, kind, text, **keys):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_wall(kind, {"file": "a.csv", **keys}, tmp_path)


def impedance_of(tmp_path, header, columns, **keys):
    last = header.splitlines()[-1] if header else ","
    delimiter = next((each for each in "\t;," if each in last and not last.startswith(("#", "%", "*"))), "  ")
    rows = zip(*(COLUMNS[name].tolist() for name in columns.split()), strict=True)
    body = "\n".join(delimiter.join(map(str, row)) for row in rows)
    return wall_of(tmp_path, "impedance", f"{header}\n{body.replace('.', ',') if delimiter == ';' else body}\n", **keys)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "f re im"),
        ("imag,f,real", "im f re"),
        (",f,re,im", "index f re im"),
        ("f,R,X", "f re im"),
        ("f,Z',Z''", "f re im"),
        ("f,Z',-Z''", "f re -im"),
        ("freq,Zreal,Zimag", "f re im"),
        ("Frequency,ImZ,ReZ", "f im re"),
        ("Frequenz [Hz];Realteil [Pa·s/m];Imaginärteil [Pa·s/m]", "f re im"),
        ("Fréquence (Hz);Partie imaginaire;Partie réelle", "f im re"),
        ("f,Resistance (rayl),Reactance (rayl)", "f re im"),
        ("f,Resistance (MKS Rayls),Reactance (MKS Rayls)", "f re im"),
        ("f,Re Z (N s/m³),Im Z (N s/m³)", "f re im"),
        ("f,Re Z [kg m^-2 s^-1],Im Z [kg m^-2 s^-1]", "f re im"),
        ("f,Re Z [kg/m2s],Im Z [kg/m2s]", "f re im"),
        ("f,Specific acoustic impedance (real),Specific acoustic impedance (imag)", "f re im"),
        ("f,Normal impedance real (Pa s/m),Normal impedance imag (Pa s/m)", "f re im"),
        ("f,Resistance (R),Reactance (X)", "f re im"),
        ("Reflection-free room\nf,real,imag", "f re im"),
        ("Sample 2 of\nHz re im", "f re im"),
        ("# rho c = 411.6 Pa s/m\nf,real,imag", "f re im"),
        # Units
        ("f (Hz),real (kPa s/m),imag (kPa s/m)", "f kre kim"),
        ("f/kHz,real/kPa s/m,imag/kPa s/m", "kHz kre kim"),
        ("f_kHz,real_kPa_s_per_m,imag_kPa_s_per_m", "kHz kre kim"),
        ("f_Hz,Zre_kPas_m,Zim_kPas_m", "f kre kim"),
        ("FREQ (KHZ),REAL (KPA.S/M),IMAG (KPA.S/M)", "kHz kre kim"),
        ("Frequency (Hz),Real (K Pa S/M),Imag (K Pa S/M)", "f kre kim"),
        ("F,REAL (MRAYL),IMAG (MPA S/M)", "f Mre Mim"),
        ("F,REAL (KN S/M3),IMAG (KN S/M3)", "f kre kim"),
        ("f （kHz）,real （kPa s/m）,imag （kPa s/m）", "kHz kre kim"),
        ("f,real in krayl,imag in krayl", "f kre kim"),
        ("f,Re(Z) [kRayl],Im(Z) [kRayl]", "f kre kim"),
        ("f,Re(Z) [MRayl],Im(Z) [MRayl]", "f Mre Mim"),
        ("f,Re(Z) [kNs/m3],Im(Z) [kNs/m3]", "f kre kim"),
        ("f,Re(Z) [cgs rayl],Im(Z) [cgs rayl]", "f cgsre cgsim"),
        ("f,Re(Z) [g/cm2 s],Im(Z) [g/cm2 s]", "f cgsre cgsim"),
        ("f,Re(Z) [10^3 Pa s/m],Im(Z) [10^3 Pa s/m]", "f kre kim"),
        ("f,Re(Z) (×10³ Pa s/m),Im(Z) (×10³ Pa s/m)", "f kre kim"),
        ("f,real,imag (kPa s/m)", "f kre kim"),
        ("f,real,imag\nkHz,kPa s/m,kPa s/m", "kHz kre kim"),
        ("f\treal\timag\n[Hz]\t[kPa s/m]\t[kPa s/m]", "f kre kim"),
        ("f real imag\n(Hz) (kPa s/m) (kPa s/m)", "f kre kim"),
        ("# Impedance in kPa s/m\nf,real,imag", "f kre kim"),
        ("# units: Hz, kPa s/m, kPa s/m\nf,real,imag", "f kre kim"),
        ("# Unit: kPa s/m", "f kre kim"),
        ("Surface impedance (kPa s/m),,\nf,real,imag", "f kre kim"),
        ("# frequency in kHz\nf,real,imag", "kHz re im"),
        ("omega (rad/s),real,imag", "omega re im"),
        ("ω,real,imag", "omega re im"),
        ("w [rad/s],real,imag", "omega re im"),
        ("Angular frequency,real,imag", "omega re im"),
        ("f,real,imag\nrad/s,Pa s/m,Pa s/m", "omega re im"),
        # Titles with spaces, between spaces
        ("Frequency (Hz)  Imag part (kPa s/m)  Real part (kPa s/m)", "f kim kre"),
        ("Frequency (Hz) imag (kPa s/m) real (kPa s/m)", "f kim kre"),
        ("# f [Hz] Im Z [Pa s/m] Re Z [Pa s/m]", "f im re"),
        ("% Model: tube.mph\n% Table: Z\n% freq (Hz)   imag(Zs) (kPa*s/m)   real(Zs) (kPa*s/m)", "f kim kre"),
        ("# column 1: frequency (Hz)\n# column 2: Im Z (kPa s/m)\n# column 3: Re Z (kPa s/m)", "f kim kre"),
        ("# Columns: f, imag, real", "f im re"),
        # Normalised
        ("Frequency (Hz),Re(Z/rho c),Im(Z/rho c)", "f nre nim"),
        ("f,Re(Z)/ρ₀c₀,Im(Z)/ρ₀c₀", "f nre nim"),
        ("f,Re(Zs/Z0),Im(Zs/Z0)", "f nre nim"),
        ("f,R/rhoc,X/rhoc", "f nre nim"),
        ("f,Normalized resistance,Normalized reactance", "f nre nim"),
        ("f,z_norm_re,z_norm_im", "f nre nim"),
        ("f,Impedance Ratio (Real),Impedance Ratio (Imag)", "f nre nim"),
        ("f,Re(ζ),Im(ζ)", "f nre nim"),
        ("f [Hz],Re(Z) [-],Im(Z) [-]", "f nre nim"),
        ("f,real,imag\nHz,-,-", "f nre nim"),
        ("f,real,imag\nHz,rho c,rho c", "f nre nim"),
        ("f,Re(Z)/(rho0*c0),Im(Z)/(rho0*c0)", "f nre nim"),
        ("# Normalised surface impedance\nf,real,imag", "f nre nim"),
        ("# Z/(rho c), with rho c = 411.6 Pa s/m\nf,real,imag", "f nre nim"),
        ("Impédance réduite;;\nf;réel;imag", "f nre nim"),
        # Magnitude and phase
        ("f,|Z|,arg(Z) (rad)", "f abs rad"),
        ("f,|Z|,arg(Z)", "f abs deg"),
        ("f,phase (deg),magnitude (kPa s/m)", "f deg kabs"),
        ("f;Betrag;Phase [°]", "f abs deg"),
        ("f,Z,theta (deg)", "f abs deg"),
        ("f,Z_mag,Z_phase_deg", "f abs deg"),
        ("f,abs(Z/rho c),angle(Z/rho c) [deg]", "f nabs deg"),
        ("f,mag,phase\nHz,Pa s/m,deg", "f abs deg"),
        ("* A panel\n* Freq(Hz) Z(Pa.s/m) Phase(degrees)", "f abs deg"),
        ("f,real,imag,magnitude,phase", "f re im abs deg"),
        # Other quantities
        ("f,Re(Y) (m/(Pa s)),Im(Y) (m/(Pa s))", "f yre yim"),
        ("f,Re(Y) [m/Pa.s],Im(Y) [m/Pa.s]", "f yre yim"),
        ("f,Re(beta),Im(beta)", "f bre bim"),
        ("f,Re(Y rho c),Im(Y rho c)", "f bre bim"),
        ("f,Normalised admittance real,Normalised admittance imag", "f bre bim"),
        ("f,Re(R),Im(R)", "f rre rim"),
        ("f,|R|,phase (deg)", "f rabs rdeg"),
        ("f,Reflection (dB),phase (rad)", "f dB rrad"),
        ("# Reflection coefficient\nf,real,imag", "f rre rim"),
        ("# Reflection factor, measured in an impedance tube\nf,real,imag", "f rre rim"),
        ("Frequency (Hz),Re(R),Im(R),Re(Z),Im(Z)", "f rre rim re im"),
        ("f,alpha,Re(Z/rho c),Im(Z/rho c)", "f alpha nre nim"),
        # Merged cells of a spreadsheet
        (",Reflection factor,,Impedance (kPa s/m),\nf,Re,Im,Re,Im", "f rre rim kre kim"),
        ("Frequency,Normalised impedance,,Absorption\nHz,real,imag,", "f nre nim alpha"),
        # Complex numbers
        ("f,Z", "f all"),
        ("% freq (Hz)   Z (kPa*s/m)", "f kall"),
        ("f,alpha,Z/rho c", "f alpha nall"),
    ],
)
def test_an_impedance_is_read_as_titled(tmp_path, header, columns):
    wall = impedance_of(tmp_path, header, columns)
    np.testing.assert_allclose(wall.frequencies, F, rtol=1e-12)
    np.testing.assert_allclose(np.multiply(wall.values, RHO_C if wall.normalised else 1), Z, rtol=1e-12)
    assert wall.warnings == ()


@pytest.mark.parametrize(
    ("header", "columns", "words"),
    [
        ("f,|Z|,arg(Z)", "f abs rad", "taken as radians"),
        ("f,Re(Y),Im(Y)", "f bre bim", "taken as ρc/Z"),
        ("f,a,b", "f re im", "don't say which is which"),
        ("f,real (Ohm),imag (Ohm)", "f re im", "in ohms"),
        ("f,real (foo/m),imag (foo/m)", "f re im", "no known unit"),
        ("the frequency and then both parts", "f re im", "can't be matched"),
    ],
)
def test_a_guess_is_said(tmp_path, header, columns, words):
    wall = impedance_of(tmp_path, header, columns)
    np.testing.assert_allclose(np.multiply(wall.values, RHO_C if wall.normalised else 1), Z, rtol=1e-12)
    assert words in wall.warnings[0]


@pytest.mark.parametrize(
    ("header", "columns", "words"),
    [
        ("f,real (Pa s/m^3),imag (Pa s/m^3)", "f re im", "can't be converted"),
        ("f,real (Pa s/m),imag (Z/rho c)", "f re nim", "different units"),
        ("f,Z (dB),phase (deg)", "f abs deg", "is a level"),
        ("f,Re(Y),Im(Y)", "f yre yim", "may be ρc/Z or 1/Z"),
        ("f,real,phase", "f re deg", "needs the columns"),
        ("f,alpha,TL", "f alpha dB", "needs the columns"),
        ("# magnitude and phase", "f abs deg", "title each|needs the columns"),
        ("Period (s),real,imag", "f re im", "can't be converted"),
    ],
)
def test_what_can_not_be_read_as_titled_is_refused(tmp_path, header, columns, words):
    with pytest.raises(InputError, match=rf"a\.csv: .*({words})"):
        impedance_of(tmp_path, header, columns)


def test_the_other_sign_of_time_and_the_key_for_bare_ratios(tmp_path):
    np.testing.assert_allclose(impedance_of(tmp_path, "# exp(-i omega t)\nf,real,imag", "f re -im").values, Z)
    wall = impedance_of(tmp_path, "", "f nre nim", normalised=True)
    assert wall.normalised and read_wall("impedance", wall.as_plain()["impedance"], tmp_path) == wall


@pytest.mark.parametrize("last", ["", "1 kHz;-\nNRC;55"])
def test_a_row_of_per_cents_is_no_row_of_bands(tmp_path, last):
    wall = wall_of(tmp_path, "absorption", f"f;alpha (%)\n125 Hz;8\n250;24,5\n{last}")
    assert (wall.frequencies, wall.values) == ((125, 250), (0.08, 0.245))


def test_brackets_may_be_a_minus_sign(tmp_path):
    with pytest.raises(InputError, match=r"'\(0.5\)' on line 2 is not a number"):
        wall_of(tmp_path, "impedance", "f,real,imag\n50,1,(0.5)\n100,1,2")


@pytest.mark.parametrize("bands", ["l25,250,500,1000", "125,25O,500,1000", "#REF!,250,500,1000"])
def test_a_spoilt_band_is_said(tmp_path, bands):
    assert "is no frequency" in wall_of(tmp_path, "absorption", f"Name,{bands}\nRug,0.1,0.2,0.3,0.4").warnings[0]


CARPET = {125: 0.08, 250: 0.24, 500: 0.57, 1000: 0.69, 2000: 0.71}
ROW = "0.08,0.24,0.57,0.69,0.71"
DOWN = "125,0.08\n250,0.24\n500,0.57\n1000,0.69\n2000,0.71"
PER_CENT = "125,8\n250,24\n500,57\n1000,69\n2000,71"
SHEETS = [
    f"125,250,500,1000,2000\n{ROW}",
    f"Material,125,250,500,1000,2000\nCarpet,{ROW}",
    f",125,250,500,1000,2000\nCarpet,{ROW}",
    f"Hz,125,250,500,1k,2k\nalpha,{ROW}",
    f"125,250,500,1K,2K,NRC\n{ROW},0.55",
    f"Material,125 Hz,250 Hz,500 Hz,1 kHz,2 kHz,NRC,αw,Class\nCarpet,{ROW},0.55,0.50(MH),D",
    f"Product,Thickness (mm),Mounting,125Hz,250Hz,500Hz,1000Hz,2000Hz\nCarpet,12,E-400,{ROW}",
    f"NRC,125,250,500,1000,2000\n0.55,{ROW}",
    f"Material,63,125,250,500,1000,2000,4000\nCarpet,-,{ROW},–",
    f"Material,63,125,250,500,1000,2000,4000\nCarpet,n/a,{ROW},",
    f'Material,125,250,500,1000,2000\n"Carpet, 12 mm",{ROW}\nTested to ISO 354 in 2019',
    f"Acme floors,,,,,\n,Centre frequency (Hz),,,,\nProduct,125,250,500,1000,2000\nFloors,,,,,\nCarpet,{ROW}",
    f"Material,125,250,500,1000,2000\n,Hz,Hz,Hz,Hz,Hz\nCarpet,{ROW}",
    f"Material,α125,α250,α500,α1000,α2000\nCarpet,{ROW}",
    f"f (kHz),0.125,0.25,0.5,1,2\nalpha,{ROW}",
    f'Material,125,250,500,"1,000","2,000"\nCarpet,{ROW}',
    "Material,125,250,500,1000,2000\nCarpet,.08,.24,.57*,(0.69),.71",
    "Material,125,250,500,1000,2000\nCarpet,8%,24%,57%,69 %,71%",
    "Absorption (%),125,250,500,1000,2000\nCarpet,8,24,57,69,71",
    "Frequenz [Hz];125;250;500;1.000;2.000\nαs;0,08;0,24;0,57;0,69;0,71",
    "Fréquence;125;250;500;1 000;2 000\nMoquette;0,08;0,24;0,57;0,69;0,71",
    "Material\t125\t250\t500\t1k\t2k\nThick carpet\t0,08\t0,24\t0,57\t0,69\t0,71",
    "Material 125 Hz 250 Hz 500 Hz 1 kHz 2 kHz NRC\nThick carpet on 12 mm felt 0.08 0.24 0.57 0.69 0.71 0.55",
    "125 250 500 1000 2000\nThick carpet 0.08 0.24 0.57 0.69 0.71",
    "| Material | 125 | 250 | 500 | 1k | 2k |\n|---|---|---|---|---|---|\n| Rug | 0.08 | 0.24 | 0.57 | 0.69 | 0.71 |",
    f"# 125,250,500,1000,2000\n{ROW}",
    DOWN,
    f"f,Reflector panel\n{DOWN}",
    f"f,Sabins/ft²\n{DOWN}",
    "Measured in 2019, room 3\nf alpha\n" + DOWN.replace(",", " "),
    f"Report,12,2019\nMaterial,125,250,500,1k,2k\nCarpet,{ROW}",
    "Frequency,alpha\n125,0.08\n250,0.24\n500,0.57\n1k,0.69\n2k,0.71",
    "Frequency,alpha\n125 Hz,0.08\n250 Hz,0.24\n500 Hz,0.57\n1 kHz,0.69\n2 kHz,0.71",
    "Frequency  Absorption coefficient\n125 Hz  0.08\n250 Hz  0.24\n500 Hz  0.57\n1 kHz  0.69\n2 kHz  0.71",
    f"f,alpha\n63,-\n{DOWN}\nNRC,0.55\nαw,0.50 (MH)\n* to ISO 354",
    f"f,alpha\n{DOWN}\nNoise reduction coefficient,0.55\nAbsorption class,D",
    f"Band (1/1 octave),Absorption coefficient (Sabine)\n{DOWN}",
    f"f (Hz),alpha (%)\n{PER_CENT}",
    f"f,alpha\nHz,%\n{PER_CENT}",
    f"# Absorption in per cent\nf,alpha\n{PER_CENT}",
    "f (kHz),alpha\n0.125,0.08\n0.25,0.24\n0.5,0.57\n1,0.69\n2,0.71",
    "alpha,f\n0.08,125\n0.24,250\n0.57,500\n0.69,1000\n0.71,2000",
    "f,T1 (s),T2 (s),alpha\n125,9,8,0.08\n250,8,6,0.24\n500,7,4,0.57\n1000,6,3,0.69\n2000,5,2,0.71",
    "f;αs\n125;0,08\n250;0,24\n500;0,57\n1.000;0,69\n2.000;0,71",
]


@pytest.mark.parametrize("text", SHEETS)
def test_a_data_sheet_opens_as_printed(tmp_path, text):
    wall = wall_of(tmp_path, "absorption", text + "\n")
    assert dict(zip(wall.frequencies, wall.values, strict=True)) == pytest.approx(CARPET, rel=1e-12)
    assert wall.warnings == ()


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (f"Material,125,250,500,1k,2k,NRC\nBrick,0.03,0.03,0.03,0.04,-,0.05\nCarpet,{ROW},0.55", "carpet"),
        (f"125,250,500,1000,2000\n0.1,0.1,0.1,0.1,0.1\n{ROW}", 2),
        (f"Product,Depth,125,250,500,1k,2k\nFoam,25 mm,0.1,0.1,0.1,0.1,0.1\nFoam,50 mm,{ROW}", "Foam 50 mm"),
        (f"Product,Depth,125,250,500,1k,2k\nFoam,25 mm,0.1,0.1,0.1,0.1,0.1\n,50 mm,{ROW}", "Foam 50 mm"),
        (f"Depth (mm),125,250,500,1k,2k\n25,0.1,0.1,0.1,0.1,0.1\n50,{ROW}", 50),
        ("f,Brick,Carpet\n125,-,0.08\n250,0.1,0.24\n500,0.1,0.57\n1k,0.1,0.69\n2k,0.1,0.71", "Carpet"),
        ("f (Hz),25,50\n125,0.1,0.08\n250,0.1,0.24\n500,0.1,0.57\n1k,0.1,0.69\n2k,0.1,0.71", 50),
        (f"Brick,63,125,250\nalpha,0.1,0.1,0.1\n\nProduct,125,250,500,1k,2k\nCarpet,{ROW}", "Carpet"),
    ],
)
def test_one_of_several_products(tmp_path, text, column):
    wall = wall_of(tmp_path, "absorption", text, column=column)
    assert dict(zip(wall.frequencies, wall.values, strict=True)) == CARPET
    with pytest.raises(InputError, match=r"several columns or products.*say which"):
        wall_of(tmp_path, "absorption", text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("f,Reflection coefficient\n125,0.9\n250,0.8", "holds no absorption"),
        ("f,Absorption area (m²)\n125,0.4\n250,0.8", "holds no absorption"),
        ("f,Sabins per unit\n125,0.4\n250,0.8", "holds no absorption"),
        ("Material,125,250,500\nScattering,0.1,0.2,0.3", "holds no absorption"),
        (f"f,alpha\n{PER_CENT}", "per cent"),
        ("Material,125,250,500\nCarpet,0.1,0.2", "line 2 has 3 cells"),
        ("Material,125,250,500\nCarpet,0.1,o.2,0.3", "'o.2' on line 2"),
        ("Material,125,250,500\nCarpet,0,1,0,2,0,3", "more numbers"),
    ],
)
def test_a_sheet_of_something_else_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        wall_of(tmp_path, "absorption", text)


@pytest.mark.parametrize(
    "header",
    ["f,Normal incidence absorption coefficient", "f,alpha_n", "f,α (normal)", "# Kundt's tube, ISO 10534-2\nf,alpha"],
)
def test_normal_incidence_becomes_random_incidence(tmp_path, header):
    wall = wall_of(tmp_path, "absorption", f"{header}\n50,0.64\n1000,0.64")
    admittance = (1 - 0.6) / (1 + 0.6)  # which reflects 0.6 head-on

    def absorbed(angle):
        return (1 - ((np.cos(angle) - admittance) / (np.cos(angle) + admittance)) ** 2) * np.sin(2 * angle)

    assert wall.values == pytest.approx([quad(absorbed, 0, np.pi / 2)[0]] * 2, rel=1e-9)
    assert "normal incidence" in wall.warnings[0]
