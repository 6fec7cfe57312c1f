// Our imports name `.js` for a `.ts` file. Jest caches what a resolver finds, but not what `moduleNameMapper` does.
module.exports = (path, options) => {
  try {
    return options.defaultResolver(path, options);
  } catch (error) {
    if (!/^\.\.?\/.*\.js$/.test(path)) throw error;
    return options.defaultResolver(path.replace(/js$/, 'ts'), options);
  }
};
