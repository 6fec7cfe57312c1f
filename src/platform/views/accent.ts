export const HEX_COLOUR = {
  regex: /^#?([\da-fA-F]{3}){1,2}$/,
  expects: 'a hexadecimal colour, such as 0b7a5c',
};

type Colour = number[];

const WHITE = [255, 255, 255];
const BLACK = [0, 0, 0];

/** The darkest background of the light theme, and the lightest of the dark one. */
const LIGHT_GROUND = [238, 240, 246];
const DARK_GROUND = [35, 39, 56];

/** WCAG 2 level AA for text. */
const READABLE = 4.5;

/** Overrides the stylesheet's accent. Buttons get the colour itself, and links its nearest readable shade. */
export function accentStyles(hex: string): string {
  const accent = parseColour(hex);
  const button = buttonColours(hex);
  return `
:root {
  --accent: ${button.colour};
  --on-accent: ${button.text};
  --link: ${format(readableOn(LIGHT_GROUND, accent, BLACK))};
}

@media (prefers-color-scheme: dark) {
  :root {
    --link: ${format(readableOn(DARK_GROUND, accent, WHITE))};
  }
}
`;
}

export function buttonColours(hex: string): { colour: string; text: string } {
  const accent = parseColour(hex);
  return { colour: format(accent), text: format(contrast(accent, WHITE) >= READABLE ? WHITE : BLACK) };
}

function readableOn(ground: Colour, colour: Colour, towards: Colour): Colour {
  for (let share = 0; share < 1; share += 0.05) {
    const shade = colour.map((value, at) => Math.round(value + ((towards[at] ?? 0) - value) * share));
    if (contrast(shade, ground) >= READABLE) return shade;
  }
  return towards;
}

function contrast(a: Colour, b: Colour): number {
  const ratio = (luminance(a) + 0.05) / (luminance(b) + 0.05);
  return Math.max(ratio, 1 / ratio);
}

function luminance(colour: Colour): number {
  const [red = 0, green = 0, blue = 0] = colour.map((value) =>
    value <= 10 ? value / 255 / 12.92 : ((value / 255 + 0.055) / 1.055) ** 2.4,
  );
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function parseColour(hex: string): Colour {
  const digits = hex.replace('#', '');
  return [...Buffer.from(digits.length === 3 ? digits.replace(/./g, '$&$&') : digits, 'hex')];
}

function format(colour: Colour): string {
  return `#${Buffer.from(colour).toString('hex')}`;
}
