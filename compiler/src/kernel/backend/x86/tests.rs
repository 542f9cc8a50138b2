//! The assembler's bytes as a disassembler reads them, which needs no processor that can run them.

use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

use super::encode::{Assembler, Opcode, Place, Pointer, Signs, Width};

fn listing(code: Assembler) -> Vec<String> {
    let bytes = code.finish();
    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_number_base(iced_x86::NumberBase::Decimal);
    options.set_branch_leading_zeros(false);
    let line = |instruction| {
        let mut text = String::new();
        formatter.format(&instruction, &mut text);
        text
    };
    Decoder::new(64, &bytes, DecoderOptions::NONE)
        .into_iter()
        .map(line)
        .collect()
}

const ARITHMETIC: [(Opcode, &str); 18] = [
    (Opcode::And, "vandpd"),
    (Opcode::AndNot, "vandnpd"),
    (Opcode::Or, "vorpd"),
    (Opcode::Xor, "vxorpd"),
    (Opcode::Add, "vaddpd"),
    (Opcode::Mul, "vmulpd"),
    (Opcode::Sub, "vsubpd"),
    (Opcode::Min, "vminpd"),
    (Opcode::Div, "vdivpd"),
    (Opcode::Max, "vmaxpd"),
    (Opcode::MulHalves, "vpmuludq"),
    (Opcode::AddBits, "vpaddq"),
    (Opcode::SubBits, "vpsubq"),
    (Opcode::ShiftRight, "vpsrlvq"),
    (Opcode::ShiftLeft, "vpsllvq"),
    (Opcode::MulAdd132, "vfmadd132pd"),
    (Opcode::MulAdd213, "vfmadd213pd"),
    (Opcode::MulAdd231, "vfmadd231pd"),
];

const COMPARISONS: [(Opcode, &str); 5] = [
    (Opcode::Equal, "vcmpeqpd"),
    (Opcode::Less, "vcmpltpd"),
    (Opcode::LessEq, "vcmplepd"),
    (Opcode::Unordered, "vcmpunordpd"),
    (Opcode::NotEqual, "vcmpneqpd"),
];

#[test]
fn every_vector_instruction_reads_back_with_every_register() {
    for (width, v) in [(Width::Avx2, "ymm"), (Width::Avx512, "zmm")] {
        let registers = width.registers() as u8;
        let mut places: Vec<(Place, String)> = (0..registers)
            .map(|k| (Place::Register(k), format!("{v}{k}")))
            .collect();
        for offset in [32, 64, 128, 8128, 8192, 1 << 20] {
            places.push((
                Place::Memory(Pointer::Cells, offset),
                format!("[rdi+{offset}]"),
            ));
            places.push((
                Place::Memory(Pointer::Scratch, offset),
                format!("[rsi+{offset}]"),
            ));
            places.push((
                Place::Memory(Pointer::Moving, offset),
                format!("[rdx+{offset}]"),
            ));
            places.push((
                Place::Memory(Pointer::Up, offset),
                format!("[rax+{offset}]"),
            ));
            places.push((
                Place::Memory(Pointer::Down, offset),
                format!("[rcx+{offset}]"),
            ));
        }
        let mut code = Assembler::new(width);
        let mut wanted = Vec::new();
        for (first, (third, name)) in
            (0..registers).flat_map(|first| places.iter().map(move |place| (first, place)))
        {
            let second = (7 * first + wanted.len() as u8 % 5) % registers;
            let operands = format!("{v}{first},{v}{second},{name}");
            for (opcode, mnemonic) in ARITHMETIC {
                code.emit(opcode, first, second, *third);
                wanted.push(format!("{mnemonic} {operands}"));
            }
            for (product, term, mnemonic) in [
                (false, true, "vfmsub"),
                (true, false, "vfnmadd"),
                (true, true, "vfnmsub"),
            ] {
                code.mul_add(
                    Opcode::MulAdd213,
                    Signs { product, term },
                    first,
                    second,
                    *third,
                );
                wanted.push(format!("{mnemonic}213pd {operands}"));
            }
            for (opcode, mnemonic) in COMPARISONS {
                code.emit(opcode, first, second, *third);
                wanted.extend(match width {
                    Width::Avx512 => {
                        vec![
                            format!("{mnemonic} k1,{v}{second},{name}"),
                            format!("vpmovm2q {v}{first},k1"),
                        ]
                    }
                    _ => vec![format!("{mnemonic} {operands}")],
                });
            }
            [Opcode::Load, Opcode::Sqrt, Opcode::Store]
                .into_iter()
                .for_each(|opcode| code.emit(opcode, first, 0, *third));
            wanted.extend(
                ["vmovupd", "vsqrtpd"].map(|mnemonic| format!("{mnemonic} {v}{first},{name}")),
            );
            wanted.push(format!("vmovupd {name},{v}{first}"));
        }
        wanted.extend(["vzeroupper", "ret"].map(String::from));
        let got = listing(code);
        got.iter()
            .zip(&wanted)
            .for_each(|(got, wanted)| assert_eq!(got, wanted));
        assert_eq!(got.len(), wanted.len());
    }
}

#[test]
fn a_detour_leaves_and_comes_back() {
    let with_detour = |width: Width| {
        let mut code = Assembler::new(width);
        let mut detour = Assembler::new(width);
        detour.emit(Opcode::Load, 1, 0, Place::Register(2));
        code.if_any_nan(9, 10, detour);
        listing(code).join("; ")
    };
    assert_eq!(
        with_detour(Width::Avx2),
        "vcmpunordpd ymm10,ymm9,ymm9; vmovmskpd eax,ymm10; test eax,eax; jne 23; vzeroupper; \
         ret; vmovupd ymm1,ymm2; jmp 19"
    );
    assert_eq!(
        with_detour(Width::Avx512),
        "vcmpunordpd k1,zmm9,zmm9; kortestw k1,k1; jne 21; vzeroupper; ret; vmovupd zmm1,zmm2; \
         jmp 17"
    );
}

#[test]
fn a_loop_moves_its_pointer_to_the_end() {
    let mut code = Assembler::new(Width::Avx2);
    code.point(Pointer::End, Pointer::Cells, 320);
    let top = code.here();
    code.point(Pointer::Down, Pointer::Down, -32);
    code.repeat_until_equal(top, Pointer::Down, Pointer::End);
    assert_eq!(
        listing(code).join("; "),
        "lea r8,[rdi+320]; lea rcx,[rcx-32]; cmp rcx,r8; jne 7; vzeroupper; ret"
    );
}
