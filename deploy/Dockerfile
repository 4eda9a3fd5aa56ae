# Build from the repository's root: docker build -f deploy/Dockerfile -t gatepost .
FROM node:22-bookworm-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts
COPY tsconfig.json ./
COPY engine engine
COPY migrations migrations
COPY sdk/src sdk/src
COPY service service
COPY scripts scripts
RUN npm run build
RUN npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
ENV NODE_ENV=production GATEPOST_HOST=0.0.0.0
WORKDIR /app
COPY --from=build /build/package.json ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
COPY policies policies
# The one place that the service writes to, and only with the embedded store.
RUN mkdir .gatepost && chown 1000:1000 .gatepost
USER 1000:1000
EXPOSE 7467
ENTRYPOINT ["node", "dist/service/cli/main.js"]
CMD ["serve"]
