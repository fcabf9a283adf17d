# The example shop, for the compose stack's demo profile. It is built from the repository's root.
FROM node:24.21.0-slim
WORKDIR /app
COPY package.json package-lock.json tsconfig.json ./
RUN npm ci --ignore-scripts
COPY scripts scripts
COPY sdk sdk
RUN npm run build
COPY examples examples
USER node
